-- A clinic's whole database at version 2, dumped from SQLite. Every later version must open it.
BEGIN TRANSACTION;
CREATE TABLE assessments (
	gateway TEXT NOT NULL,
	id TEXT NOT NULL,
	device TEXT NOT NULL,
	side TEXT NOT NULL,
	start_ms BIGINT NOT NULL,
	duration_ms BIGINT NOT NULL,
	task TEXT NOT NULL,
	evaluation TEXT,
	patient TEXT,
	complete BOOLEAN NOT NULL,
	message TEXT NOT NULL,
	PRIMARY KEY (gateway, id)
);
INSERT INTO "assessments" VALUES('hub','test-3','glove','right',1772442000000,10000,'rest_tremor','theirs','p1',1,'{"schema":1,"id":"test-3","gateway":"hub","device":"glove","kind":"assessment","start":"2026-03-02T09:00:00.000Z","duration_s":10.0,"flags":[],"side":"right","task":"rest_tremor","item":"3.17","guided":true,"score":1,"estimate":1.2,"features":{},"reasons":[],"evaluation":"theirs","patient":"p1","assisted":false,"notes":"","protocol":null,"step":1,"complete":true,"delivery":{"series":"0123456789abcdef","number":6}}');
INSERT INTO "assessments" VALUES('hub','test-4','glove','right',1772442060000,10000,'rest_tremor','discarded','p1',1,'{"schema":1,"id":"test-4","gateway":"hub","device":"glove","kind":"assessment","start":"2026-03-02T09:01:00.000Z","duration_s":10.0,"flags":[],"side":"right","task":"rest_tremor","item":"3.17","guided":true,"score":1,"estimate":1.2,"features":{},"reasons":[],"evaluation":"discarded","patient":"p1","assisted":false,"notes":"","protocol":null,"step":1,"complete":true,"delivery":{"series":"0123456789abcdef","number":7}}');
INSERT INTO "assessments" VALUES('hub','test-5','glove','right',1772269200000,10000,'rest_tremor','earlier','p1',1,'{"schema":1,"id":"test-5","gateway":"hub","device":"glove","kind":"assessment","start":"2026-02-28T09:00:00.000Z","duration_s":10.0,"flags":[],"side":"right","task":"rest_tremor","item":"3.17","guided":true,"score":1,"estimate":1.2,"features":{},"reasons":[],"evaluation":"earlier","patient":"p1","assisted":false,"notes":"","protocol":null,"step":1,"complete":true,"delivery":{"series":"0123456789abcdef","number":8}}');
CREATE TABLE collectors (
	name TEXT NOT NULL,
	heard_ms BIGINT NOT NULL,
	PRIMARY KEY (name)
);
INSERT INTO "collectors" VALUES('collector-1',1797749897325);
CREATE TABLE erasures (
	gateway TEXT NOT NULL,
	salt TEXT NOT NULL,
	since_ms BIGINT NOT NULL,
	until_ms BIGINT NOT NULL,
	digest TEXT,
	PRIMARY KEY (gateway, salt)
);
INSERT INTO "erasures" VALUES('hub','5e79847890c9dd180ceb93232bf5ae15',0,1772442000000,'7a07d79551e9207715f1e1e8428bf2ebf386ddf999597cfba39105c17c391ae1');
CREATE TABLE events (
	gateway TEXT NOT NULL,
	id TEXT NOT NULL,
	start_ms BIGINT NOT NULL,
	event TEXT NOT NULL,
	patient TEXT,
	undoes TEXT,
	message TEXT NOT NULL,
	PRIMARY KEY (gateway, id)
);
INSERT INTO "events" VALUES('hub','test-6',1772442000000,'dose','p1',NULL,'{"schema":1,"id":"test-6","gateway":"hub","device":null,"kind":"event","start":"2026-03-02T09:00:00.000Z","duration_s":0.0,"flags":[],"patient":"p1","event":"dose","text":null,"logged":"2026-03-02T09:00:00.000Z","undoes":null,"delivery":{"series":"0123456789abcdef","number":12}}');
INSERT INTO "events" VALUES('hub','test-8',1772442000000,'off','p1',NULL,'{"schema":1,"id":"test-8","gateway":"hub","device":null,"kind":"event","start":"2026-03-02T09:00:00.000Z","duration_s":0.0,"flags":[],"patient":"p1","event":"off","text":null,"logged":"2026-03-02T09:00:00.000Z","undoes":null,"delivery":{"series":"0123456789abcdef","number":14}}');
CREATE TABLE gaps (
	series TEXT NOT NULL,
	gateway TEXT NOT NULL,
	first BIGINT NOT NULL,
	last BIGINT NOT NULL,
	state TEXT NOT NULL,
	since_ms BIGINT NOT NULL,
	PRIMARY KEY (series, gateway, first)
);
INSERT INTO "gaps" VALUES('0123456789abcdef','hub',11,11,'set_aside',1797749897087);
INSERT INTO "gaps" VALUES('0123456789abcdef','hub',13,13,'missing',1797749897087);
CREATE TABLE limbs (
	gateway TEXT NOT NULL,
	device TEXT NOT NULL,
	side TEXT NOT NULL,
	end_ms BIGINT NOT NULL,
	worn BOOLEAN,
	flags TEXT NOT NULL,
	heard_ms BIGINT NOT NULL,
	worn_ms BIGINT,
	PRIMARY KEY (gateway, device, side)
);
INSERT INTO "limbs" VALUES('hub','glove','right',1772442012000,1,'[]',1797749897213,1772442012000);
CREATE TABLE marks (
	gateway TEXT NOT NULL,
	evaluation TEXT NOT NULL,
	deleted BOOLEAN NOT NULL,
	PRIMARY KEY (gateway, evaluation)
);
INSERT INTO "marks" VALUES('hub','discarded',0);
CREATE TABLE open_periods (
	gateway TEXT NOT NULL,
	device TEXT NOT NULL,
	period TEXT NOT NULL,
	start_ms BIGINT NOT NULL,
	end_ms BIGINT NOT NULL,
	PRIMARY KEY (gateway, device, period, start_ms)
)
 WITHOUT ROWID

;
CREATE TABLE recording_parts (
	gateway TEXT NOT NULL,
	evaluation TEXT NOT NULL,
	sha256 TEXT NOT NULL,
	parts INTEGER NOT NULL,
	part INTEGER NOT NULL,
	device TEXT NOT NULL,
	heard_ms BIGINT NOT NULL,
	data BLOB NOT NULL,
	PRIMARY KEY (gateway, evaluation, sha256, parts, part)
);
INSERT INTO "recording_parts" VALUES('hub','discarded','fdd8a9772372575010c6fec32656a409273be0f45819796a1f6dd7fafad45da1',2,1,'glove',1797749897197,X'1F8B08000000000002032BC9CC4D55882E8ED5C948CC4BD14B4C4E8E');
CREATE TABLE runs (
	series TEXT NOT NULL,
	gateway TEXT NOT NULL,
	highest BIGINT NOT NULL,
	PRIMARY KEY (series, gateway)
);
INSERT INTO "runs" VALUES('0123456789abcdef','hub',14);
CREATE TABLE set_aside (
	digest TEXT NOT NULL,
	gateway TEXT NOT NULL,
	topic TEXT NOT NULL,
	heard_ms BIGINT NOT NULL,
	reason TEXT NOT NULL,
	detail TEXT NOT NULL,
	size INTEGER NOT NULL,
	payload BLOB NOT NULL,
	PRIMARY KEY (digest)
);
INSERT INTO "set_aside" VALUES('ae0c364338d010c232a06ddf824188728b639556c4aa10ac9cd9f6299bfaadeb','hub','glove/hub/glove/tremor',1797749897198,'malformed','start should be an RFC 3339 time',343,X'7B22736368656D61223A20312C20226964223A2022626164222C202267617465776179223A2022687562222C2022646576696365223A2022676C6F7665222C20226B696E64223A20227472656D6F72222C20227374617274223A20226E65766572222C20226475726174696F6E5F73223A20342E302C2022666C616773223A205B5D2C202273696465223A20227269676874222C202273697465223A202268616E64222C202270726573656E74223A20747275652C2022636F6E74657874223A202272657374222C2022776F726E223A20747275652C20226672657175656E63795F687A223A20352E302C2022616D706C69747564655F636D223A20312E302C202273636F7265223A20312C202270617469656E74223A206E756C6C2C202264656C6976657279223A207B22736572696573223A202230313233343536373839616263646566222C20226E756D626572223A2031317D7D');
CREATE TABLE signals (
	gateway TEXT NOT NULL,
	evaluation TEXT NOT NULL,
	data BLOB NOT NULL,
	PRIMARY KEY (gateway, evaluation)
);
INSERT INTO "signals" VALUES('hub','theirs',X'1F8B08000000000002032BC9CC4D55882E8ED5C948CC4BD14B4C4E8EAF5088CED52F8E338AE532D033D031D433E00200441C4DD324000000');
CREATE TABLE site_access (
	id INTEGER NOT NULL,
	at_ms BIGINT NOT NULL,
	who TEXT NOT NULL,
	address TEXT NOT NULL,
	action TEXT NOT NULL,
	detail TEXT NOT NULL,
	hubs TEXT NOT NULL,
	patients TEXT NOT NULL,
	PRIMARY KEY (id)
);
INSERT INTO "site_access" VALUES(1,1797749896991,'old@example.org','192.0.2.1','read a report','','["hub"]','{}');
CREATE TABLE site_accounts (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
	email TEXT NOT NULL,
	name TEXT NOT NULL,
	workplace TEXT NOT NULL,
	state TEXT NOT NULL,
	admin BOOLEAN NOT NULL,
	institution INTEGER,
	password_hash TEXT NOT NULL,
	reset_hash TEXT,
	reset_until_ms BIGINT,
	UNIQUE (email)
);
INSERT INTO "site_accounts" VALUES(1,'admin@example.org','The administrator','-','active',1,NULL,'$argon2id$v=19$m=8,t=1,p=1$p2wkvfITBW4$F1vpJA',NULL,NULL);
INSERT INTO "site_accounts" VALUES(2,'old@example.org','Old user','Old Hospital','active',0,1,'$argon2id$v=19$m=8,t=1,p=1$e8o3ILjGod8$kE8/Hw',NULL,NULL);
CREATE TABLE site_assignments (
	gateway TEXT NOT NULL,
	institution INTEGER NOT NULL,
	since_ms BIGINT NOT NULL,
	until_ms BIGINT NOT NULL,
	PRIMARY KEY (gateway, since_ms)
);
INSERT INTO "site_assignments" VALUES('hub',1,1772355600000,4611686018427387904);
CREATE TABLE site_institutions (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
	name TEXT NOT NULL,
	UNIQUE (name)
);
INSERT INTO "site_institutions" VALUES(1,'Old Hospital');
CREATE TABLE site_keys (
	secret TEXT NOT NULL,
	PRIMARY KEY (secret)
);
INSERT INTO "site_keys" VALUES('3c7bf0a06970f3a298a1d65d60ad410f3ae47c67a01615d774ab3dcbf5655408');
CREATE TABLE site_sessions (
	token_hash TEXT NOT NULL,
	account INTEGER NOT NULL,
	began_ms BIGINT NOT NULL,
	seen_ms BIGINT NOT NULL,
	PRIMARY KEY (token_hash)
);
CREATE TABLE site_statements (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
	institution INTEGER NOT NULL,
	gateway TEXT NOT NULL,
	since_ms BIGINT NOT NULL,
	until_ms BIGINT NOT NULL,
	patient TEXT NOT NULL,
	overrides BOOLEAN NOT NULL
);
INSERT INTO "site_statements" VALUES(1,1,'hub',1772528400000,1772614800000,'p2',0);
CREATE TABLE statuses (
	gateway TEXT NOT NULL,
	device TEXT NOT NULL,
	id TEXT NOT NULL,
	state TEXT NOT NULL,
	profile TEXT,
	side TEXT,
	problem TEXT,
	heard_ms BIGINT NOT NULL,
	since_ms BIGINT,
	seen_ms BIGINT,
	PRIMARY KEY (gateway, device)
);
INSERT INTO "statuses" VALUES('hub','','c-3','online',NULL,NULL,NULL,1772442000000,1772442000000,1772442000000);
CREATE TABLE summaries (
	gateway TEXT NOT NULL,
	id TEXT NOT NULL,
	device TEXT NOT NULL,
	side TEXT NOT NULL,
	period TEXT NOT NULL,
	start_ms BIGINT NOT NULL,
	duration_ms BIGINT NOT NULL,
	revision INTEGER NOT NULL,
	message TEXT NOT NULL,
	patient TEXT,
	PRIMARY KEY (gateway, id)
);
INSERT INTO "summaries" VALUES('hub','732ecc3e5c14748e611cafb5f5afe4e9','glove','right','hour',1772442000000,3600000,1,'{"schema":1,"id":"732ecc3e5c14748e611cafb5f5afe4e9","gateway":"hub","device":"glove","kind":"summary","start":"2026-03-02T09:00:00.000Z","duration_s":3600.0,"flags":["part_period","too_little_wear"],"patient":null,"period":"hour","side":"right","local_start":"2026-03-02T09:00:00+00:00","recorded_s":12.0,"wear_s":12.0,"rest_s":null,"tremor_s":null,"rest_tremor_s":null,"tremor_share":null,"constancy_share":null,"constancy_score":null,"amplitude_p10_cm":null,"amplitude_p50_cm":null,"amplitude_p90_cm":null,"amplitude_max_cm":null,"frequency_hz":null,"asymmetry":null,"method":"tremor-1","revision":1,"delivery":{"series":"0123456789abcdef","number":4}}',NULL);
INSERT INTO "summaries" VALUES('hub','e06cb42e98755aea8e33726f175ee75e','glove','right','day',1772409600000,86400000,1,'{"schema":1,"id":"e06cb42e98755aea8e33726f175ee75e","gateway":"hub","device":"glove","kind":"summary","start":"2026-03-02T00:00:00.000Z","duration_s":86400.0,"flags":["part_period","too_little_wear"],"patient":null,"period":"day","side":"right","local_start":"2026-03-02T00:00:00+00:00","recorded_s":12.0,"wear_s":12.0,"rest_s":null,"tremor_s":null,"rest_tremor_s":null,"tremor_share":null,"constancy_share":null,"constancy_score":null,"amplitude_p10_cm":null,"amplitude_p50_cm":null,"amplitude_p90_cm":null,"amplitude_max_cm":null,"frequency_hz":null,"asymmetry":null,"method":"tremor-1","revision":1,"delivery":{"series":"0123456789abcdef","number":5}}',NULL);
CREATE TABLE unsent (
	id TEXT NOT NULL,
	message TEXT NOT NULL,
	PRIMARY KEY (id)
);
CREATE TABLE versions (
	component TEXT NOT NULL,
	version INTEGER NOT NULL,
	PRIMARY KEY (component)
);
INSERT INTO "versions" VALUES('history',2);
INSERT INTO "versions" VALUES('collector',2);
INSERT INTO "versions" VALUES('site',2);
CREATE TABLE windows (
	gateway TEXT NOT NULL,
	device TEXT NOT NULL,
	start_ms BIGINT NOT NULL,
	id_hash BIGINT NOT NULL,
	duration_ms INTEGER NOT NULL,
	side TEXT NOT NULL,
	site TEXT,
	context TEXT,
	present BOOLEAN,
	worn BOOLEAN,
	score SMALLINT,
	frequency_hz DOUBLE,
	amplitude_cm DOUBLE,
	flags TEXT NOT NULL,
	patient TEXT,
	method TEXT,
	probability DOUBLE,
	PRIMARY KEY (gateway, device, start_ms, id_hash)
)
 WITHOUT ROWID

;
INSERT INTO "windows" VALUES('hub','glove',1772442000000,-4231179492061992599,4000,'right','hand','rest',1,1,1,5.0,1.0,'[]',NULL,NULL,NULL);
INSERT INTO "windows" VALUES('hub','glove',1772442004000,8329389405166071627,4000,'right','hand','rest',1,1,1,5.0,1.0,'[]',NULL,NULL,NULL);
INSERT INTO "windows" VALUES('hub','glove',1772442008000,-5549890446176543379,4000,'right','hand','rest',1,1,1,5.0,1.0,'[]',NULL,NULL,NULL);
CREATE INDEX summaries_by_time ON summaries (gateway, period, start_ms);
CREATE INDEX assessments_by_evaluation ON assessments (gateway, evaluation);
CREATE INDEX assessments_by_time ON assessments (gateway, start_ms);
CREATE INDEX events_by_undoes ON events (gateway, undoes);
CREATE INDEX events_by_time ON events (gateway, start_ms);
CREATE INDEX set_aside_by_gateway ON set_aside (gateway, heard_ms);
CREATE INDEX gaps_by_state ON gaps (state, gateway);
CREATE INDEX ix_site_sessions_account ON site_sessions (account);
CREATE INDEX ix_site_access_who ON site_access (who);
CREATE INDEX ix_site_assignments_institution ON site_assignments (institution);
CREATE INDEX ix_site_statements_gateway ON site_statements (gateway);
CREATE INDEX site_summaries_by_patient ON summaries (gateway, patient, start_ms);
CREATE INDEX site_assessments_by_patient ON assessments (gateway, patient, start_ms);
CREATE INDEX site_events_by_patient ON events (gateway, patient, start_ms);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('site_institutions',1);
INSERT INTO "sqlite_sequence" VALUES('site_accounts',2);
INSERT INTO "sqlite_sequence" VALUES('site_statements',1);
COMMIT;
