-- A clinic's whole database at version 2, dumped from PostgreSQL. Every later version must open it.
CREATE TABLE assessments (
    gateway text NOT NULL,
    id text NOT NULL,
    device text NOT NULL,
    side text NOT NULL,
    start_ms bigint NOT NULL,
    duration_ms bigint NOT NULL,
    task text NOT NULL,
    evaluation text,
    patient text,
    complete boolean NOT NULL,
    message text NOT NULL
);
CREATE TABLE collectors (
    name text NOT NULL,
    heard_ms bigint NOT NULL
);
CREATE TABLE erasures (
    gateway text NOT NULL,
    salt text NOT NULL,
    since_ms bigint NOT NULL,
    until_ms bigint NOT NULL,
    digest text
);
CREATE TABLE events (
    gateway text NOT NULL,
    id text NOT NULL,
    start_ms bigint NOT NULL,
    event text NOT NULL,
    patient text,
    undoes text,
    message text NOT NULL
);
CREATE TABLE gaps (
    series text NOT NULL,
    gateway text NOT NULL,
    first bigint NOT NULL,
    last bigint NOT NULL,
    state text NOT NULL,
    since_ms bigint NOT NULL
);
CREATE TABLE limbs (
    gateway text NOT NULL,
    device text NOT NULL,
    side text NOT NULL,
    end_ms bigint NOT NULL,
    worn boolean,
    flags text NOT NULL,
    heard_ms bigint NOT NULL,
    worn_ms bigint
);
CREATE TABLE marks (
    gateway text NOT NULL,
    evaluation text NOT NULL,
    deleted boolean NOT NULL
);
CREATE TABLE open_periods (
    gateway text NOT NULL,
    device text NOT NULL,
    period text NOT NULL,
    start_ms bigint NOT NULL,
    end_ms bigint NOT NULL
);
CREATE TABLE recording_parts (
    gateway text NOT NULL,
    evaluation text NOT NULL,
    sha256 text NOT NULL,
    parts integer NOT NULL,
    part integer NOT NULL,
    device text NOT NULL,
    heard_ms bigint NOT NULL,
    data bytea NOT NULL
);
CREATE TABLE runs (
    series text NOT NULL,
    gateway text NOT NULL,
    highest bigint NOT NULL
);
CREATE TABLE set_aside (
    digest text NOT NULL,
    gateway text NOT NULL,
    topic text NOT NULL,
    heard_ms bigint NOT NULL,
    reason text NOT NULL,
    detail text NOT NULL,
    size integer NOT NULL,
    payload bytea NOT NULL
);
CREATE TABLE signals (
    gateway text NOT NULL,
    evaluation text NOT NULL,
    data bytea NOT NULL
);
CREATE TABLE site_access (
    id bigint NOT NULL,
    at_ms bigint NOT NULL,
    who text NOT NULL,
    address text NOT NULL,
    action text NOT NULL,
    detail text NOT NULL,
    hubs text NOT NULL,
    patients text NOT NULL
);
CREATE SEQUENCE site_access_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE site_access_id_seq OWNED BY site_access.id;
CREATE TABLE site_accounts (
    id integer NOT NULL,
    email text NOT NULL,
    name text NOT NULL,
    workplace text NOT NULL,
    state text NOT NULL,
    admin boolean NOT NULL,
    institution integer,
    password_hash text NOT NULL,
    reset_hash text,
    reset_until_ms bigint
);
CREATE SEQUENCE site_accounts_id_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE site_accounts_id_seq OWNED BY site_accounts.id;
CREATE TABLE site_assignments (
    gateway text NOT NULL,
    institution integer NOT NULL,
    since_ms bigint NOT NULL,
    until_ms bigint NOT NULL
);
CREATE TABLE site_institutions (
    id integer NOT NULL,
    name text NOT NULL
);
CREATE SEQUENCE site_institutions_id_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE site_institutions_id_seq OWNED BY site_institutions.id;
CREATE TABLE site_keys (
    secret text NOT NULL
);
CREATE TABLE site_sessions (
    token_hash text NOT NULL,
    account integer NOT NULL,
    began_ms bigint NOT NULL,
    seen_ms bigint NOT NULL
);
CREATE TABLE site_statements (
    id integer NOT NULL,
    institution integer NOT NULL,
    gateway text NOT NULL,
    since_ms bigint NOT NULL,
    until_ms bigint NOT NULL,
    patient text NOT NULL,
    overrides boolean NOT NULL
);
CREATE SEQUENCE site_statements_id_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE site_statements_id_seq OWNED BY site_statements.id;
CREATE TABLE statuses (
    gateway text NOT NULL,
    device text NOT NULL,
    id text NOT NULL,
    state text NOT NULL,
    profile text,
    side text,
    problem text,
    heard_ms bigint NOT NULL,
    since_ms bigint,
    seen_ms bigint
);
CREATE TABLE summaries (
    gateway text NOT NULL,
    id text NOT NULL,
    device text NOT NULL,
    side text NOT NULL,
    period text NOT NULL,
    start_ms bigint NOT NULL,
    duration_ms bigint NOT NULL,
    revision integer NOT NULL,
    message text NOT NULL,
    patient text
);
CREATE TABLE unsent (
    id text NOT NULL,
    message text NOT NULL
);
CREATE TABLE versions (
    component text NOT NULL,
    version integer NOT NULL
);
CREATE TABLE windows (
    gateway text NOT NULL,
    device text NOT NULL,
    start_ms bigint NOT NULL,
    id_hash bigint NOT NULL,
    duration_ms integer NOT NULL,
    side text NOT NULL,
    site text,
    context text,
    present boolean,
    worn boolean,
    score smallint,
    frequency_hz double precision,
    amplitude_cm double precision,
    flags text NOT NULL,
    patient text,
    method text,
    probability double precision
);
ALTER TABLE ONLY site_access ALTER COLUMN id SET DEFAULT nextval('site_access_id_seq'::regclass);
ALTER TABLE ONLY site_accounts ALTER COLUMN id SET DEFAULT nextval('site_accounts_id_seq'::regclass);
ALTER TABLE ONLY site_institutions ALTER COLUMN id SET DEFAULT nextval('site_institutions_id_seq'::regclass);
ALTER TABLE ONLY site_statements ALTER COLUMN id SET DEFAULT nextval('site_statements_id_seq'::regclass);
INSERT INTO assessments VALUES ('hub', 'test-3', 'glove', 'right', 1772442000000, 10000, 'rest_tremor', 'theirs', 'p1', true, '{"schema":1,"id":"test-3","gateway":"hub","device":"glove","kind":"assessment","start":"2026-03-02T09:00:00.000Z","duration_s":10.0,"flags":[],"side":"right","task":"rest_tremor","item":"3.17","guided":true,"score":1,"estimate":1.2,"features":{},"reasons":[],"evaluation":"theirs","patient":"p1","assisted":false,"notes":"","protocol":null,"step":1,"complete":true,"delivery":{"series":"0123456789abcdef","number":6}}');
INSERT INTO assessments VALUES ('hub', 'test-4', 'glove', 'right', 1772442060000, 10000, 'rest_tremor', 'discarded', 'p1', true, '{"schema":1,"id":"test-4","gateway":"hub","device":"glove","kind":"assessment","start":"2026-03-02T09:01:00.000Z","duration_s":10.0,"flags":[],"side":"right","task":"rest_tremor","item":"3.17","guided":true,"score":1,"estimate":1.2,"features":{},"reasons":[],"evaluation":"discarded","patient":"p1","assisted":false,"notes":"","protocol":null,"step":1,"complete":true,"delivery":{"series":"0123456789abcdef","number":7}}');
INSERT INTO assessments VALUES ('hub', 'test-5', 'glove', 'right', 1772269200000, 10000, 'rest_tremor', 'earlier', 'p1', true, '{"schema":1,"id":"test-5","gateway":"hub","device":"glove","kind":"assessment","start":"2026-02-28T09:00:00.000Z","duration_s":10.0,"flags":[],"side":"right","task":"rest_tremor","item":"3.17","guided":true,"score":1,"estimate":1.2,"features":{},"reasons":[],"evaluation":"earlier","patient":"p1","assisted":false,"notes":"","protocol":null,"step":1,"complete":true,"delivery":{"series":"0123456789abcdef","number":8}}');
INSERT INTO collectors VALUES ('collector-1', 1797749905323);
INSERT INTO erasures VALUES ('hub', '18e18597026021c3bd91a3ca10f6fad1', 0, 1772442000000, '700551d07694b4426a3512bae9caaeda0452de69e6992abf3778be54d4d319a1');
INSERT INTO events VALUES ('hub', 'test-6', 1772442000000, 'dose', 'p1', NULL, '{"schema":1,"id":"test-6","gateway":"hub","device":null,"kind":"event","start":"2026-03-02T09:00:00.000Z","duration_s":0.0,"flags":[],"patient":"p1","event":"dose","text":null,"logged":"2026-03-02T09:00:00.000Z","undoes":null,"delivery":{"series":"0123456789abcdef","number":12}}');
INSERT INTO events VALUES ('hub', 'test-8', 1772442000000, 'off', 'p1', NULL, '{"schema":1,"id":"test-8","gateway":"hub","device":null,"kind":"event","start":"2026-03-02T09:00:00.000Z","duration_s":0.0,"flags":[],"patient":"p1","event":"off","text":null,"logged":"2026-03-02T09:00:00.000Z","undoes":null,"delivery":{"series":"0123456789abcdef","number":14}}');
INSERT INTO gaps VALUES ('0123456789abcdef', 'hub', 11, 11, 'set_aside', 1797749904472);
INSERT INTO gaps VALUES ('0123456789abcdef', 'hub', 13, 13, 'missing', 1797749904472);
INSERT INTO limbs VALUES ('hub', 'glove', 'right', 1772442012000, true, '[]', 1797749904865, 1772442012000);
INSERT INTO marks VALUES ('hub', 'discarded', false);
INSERT INTO recording_parts VALUES ('hub', 'discarded', 'fdd8a9772372575010c6fec32656a409273be0f45819796a1f6dd7fafad45da1', 2, 1, 'glove', 1797749904831, '\x1f8b08000000000002032bc9cc4d55882e8ed5c948cc4bd14b4c4e8e');
INSERT INTO runs VALUES ('0123456789abcdef', 'hub', 14);
INSERT INTO set_aside VALUES ('ae0c364338d010c232a06ddf824188728b639556c4aa10ac9cd9f6299bfaadeb', 'hub', 'glove/hub/glove/tremor', 1797749904839, 'malformed', 'start should be an RFC 3339 time', 343, '\x7b22736368656d61223a20312c20226964223a2022626164222c202267617465776179223a2022687562222c2022646576696365223a2022676c6f7665222c20226b696e64223a20227472656d6f72222c20227374617274223a20226e65766572222c20226475726174696f6e5f73223a20342e302c2022666c616773223a205b5d2c202273696465223a20227269676874222c202273697465223a202268616e64222c202270726573656e74223a20747275652c2022636f6e74657874223a202272657374222c2022776f726e223a20747275652c20226672657175656e63795f687a223a20352e302c2022616d706c69747564655f636d223a20312e302c202273636f7265223a20312c202270617469656e74223a206e756c6c2c202264656c6976657279223a207b22736572696573223a202230313233343536373839616263646566222c20226e756d626572223a2031317d7d');
INSERT INTO signals VALUES ('hub', 'theirs', '\x1f8b08000000000002032bc9cc4d55882e8ed5c948cc4bd14b4c4e8eaf5088ced52f8e338ae532d033d031d433e00200441c4dd324000000');
INSERT INTO site_access VALUES (1, 1797749904367, 'old@example.org', '192.0.2.1', 'read a report', '', '["hub"]', '{}');
INSERT INTO site_accounts VALUES (1, 'admin@example.org', 'The administrator', '-', 'active', true, NULL, '$argon2id$v=19$m=8,t=1,p=1$blwPMCieyzQ$14GFmg', NULL, NULL);
INSERT INTO site_accounts VALUES (2, 'old@example.org', 'Old user', 'Old Hospital', 'active', false, 1, '$argon2id$v=19$m=8,t=1,p=1$OvYH+NKjMBU$glKoDw', NULL, NULL);
INSERT INTO site_assignments VALUES ('hub', 1, 1772355600000, 4611686018427387904);
INSERT INTO site_institutions VALUES (1, 'Old Hospital');
INSERT INTO site_keys VALUES ('58f682d42567751bd98487a55cf3e6177797f27d8a16f05a9697083cface0c5f');
INSERT INTO site_statements VALUES (1, 1, 'hub', 1772528400000, 1772614800000, 'p2', false);
INSERT INTO statuses VALUES ('hub', '', 'c-3', 'online', NULL, NULL, NULL, 1772442000000, 1772442000000, 1772442000000);
INSERT INTO summaries VALUES ('hub', '732ecc3e5c14748e611cafb5f5afe4e9', 'glove', 'right', 'hour', 1772442000000, 3600000, 1, '{"schema":1,"id":"732ecc3e5c14748e611cafb5f5afe4e9","gateway":"hub","device":"glove","kind":"summary","start":"2026-03-02T09:00:00.000Z","duration_s":3600.0,"flags":["part_period","too_little_wear"],"patient":null,"period":"hour","side":"right","local_start":"2026-03-02T09:00:00+00:00","recorded_s":12.0,"wear_s":12.0,"rest_s":null,"tremor_s":null,"rest_tremor_s":null,"tremor_share":null,"constancy_share":null,"constancy_score":null,"amplitude_p10_cm":null,"amplitude_p50_cm":null,"amplitude_p90_cm":null,"amplitude_max_cm":null,"frequency_hz":null,"asymmetry":null,"method":"tremor-1","revision":1,"delivery":{"series":"0123456789abcdef","number":4}}', NULL);
INSERT INTO summaries VALUES ('hub', 'e06cb42e98755aea8e33726f175ee75e', 'glove', 'right', 'day', 1772409600000, 86400000, 1, '{"schema":1,"id":"e06cb42e98755aea8e33726f175ee75e","gateway":"hub","device":"glove","kind":"summary","start":"2026-03-02T00:00:00.000Z","duration_s":86400.0,"flags":["part_period","too_little_wear"],"patient":null,"period":"day","side":"right","local_start":"2026-03-02T00:00:00+00:00","recorded_s":12.0,"wear_s":12.0,"rest_s":null,"tremor_s":null,"rest_tremor_s":null,"tremor_share":null,"constancy_share":null,"constancy_score":null,"amplitude_p10_cm":null,"amplitude_p50_cm":null,"amplitude_p90_cm":null,"amplitude_max_cm":null,"frequency_hz":null,"asymmetry":null,"method":"tremor-1","revision":1,"delivery":{"series":"0123456789abcdef","number":5}}', NULL);
INSERT INTO versions VALUES ('history', 2);
INSERT INTO versions VALUES ('collector', 2);
INSERT INTO versions VALUES ('site', 2);
INSERT INTO windows VALUES ('hub', 'glove', 1772442000000, -4231179492061992599, 4000, 'right', 'hand', 'rest', true, true, 1, 5, 1, '[]', NULL, NULL, NULL);
INSERT INTO windows VALUES ('hub', 'glove', 1772442004000, 8329389405166071627, 4000, 'right', 'hand', 'rest', true, true, 1, 5, 1, '[]', NULL, NULL, NULL);
INSERT INTO windows VALUES ('hub', 'glove', 1772442008000, -5549890446176543379, 4000, 'right', 'hand', 'rest', true, true, 1, 5, 1, '[]', NULL, NULL, NULL);
SELECT pg_catalog.setval('site_access_id_seq', 1, true);
SELECT pg_catalog.setval('site_accounts_id_seq', 2, true);
SELECT pg_catalog.setval('site_institutions_id_seq', 1, true);
SELECT pg_catalog.setval('site_statements_id_seq', 1, true);
ALTER TABLE ONLY assessments
    ADD CONSTRAINT assessments_pkey PRIMARY KEY (gateway, id);
ALTER TABLE ONLY collectors
    ADD CONSTRAINT collectors_pkey PRIMARY KEY (name);
ALTER TABLE ONLY erasures
    ADD CONSTRAINT erasures_pkey PRIMARY KEY (gateway, salt);
ALTER TABLE ONLY events
    ADD CONSTRAINT events_pkey PRIMARY KEY (gateway, id);
ALTER TABLE ONLY gaps
    ADD CONSTRAINT gaps_pkey PRIMARY KEY (series, gateway, first);
ALTER TABLE ONLY limbs
    ADD CONSTRAINT limbs_pkey PRIMARY KEY (gateway, device, side);
ALTER TABLE ONLY marks
    ADD CONSTRAINT marks_pkey PRIMARY KEY (gateway, evaluation);
ALTER TABLE ONLY open_periods
    ADD CONSTRAINT open_periods_pkey PRIMARY KEY (gateway, device, period, start_ms);
ALTER TABLE ONLY recording_parts
    ADD CONSTRAINT recording_parts_pkey PRIMARY KEY (gateway, evaluation, sha256, parts, part);
ALTER TABLE ONLY runs
    ADD CONSTRAINT runs_pkey PRIMARY KEY (series, gateway);
ALTER TABLE ONLY set_aside
    ADD CONSTRAINT set_aside_pkey PRIMARY KEY (digest);
ALTER TABLE ONLY signals
    ADD CONSTRAINT signals_pkey PRIMARY KEY (gateway, evaluation);
ALTER TABLE ONLY site_access
    ADD CONSTRAINT site_access_pkey PRIMARY KEY (id);
ALTER TABLE ONLY site_accounts
    ADD CONSTRAINT site_accounts_email_key UNIQUE (email);
ALTER TABLE ONLY site_accounts
    ADD CONSTRAINT site_accounts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY site_assignments
    ADD CONSTRAINT site_assignments_pkey PRIMARY KEY (gateway, since_ms);
ALTER TABLE ONLY site_institutions
    ADD CONSTRAINT site_institutions_name_key UNIQUE (name);
ALTER TABLE ONLY site_institutions
    ADD CONSTRAINT site_institutions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY site_keys
    ADD CONSTRAINT site_keys_pkey PRIMARY KEY (secret);
ALTER TABLE ONLY site_sessions
    ADD CONSTRAINT site_sessions_pkey PRIMARY KEY (token_hash);
ALTER TABLE ONLY site_statements
    ADD CONSTRAINT site_statements_pkey PRIMARY KEY (id);
ALTER TABLE ONLY statuses
    ADD CONSTRAINT statuses_pkey PRIMARY KEY (gateway, device);
ALTER TABLE ONLY summaries
    ADD CONSTRAINT summaries_pkey PRIMARY KEY (gateway, id);
ALTER TABLE ONLY unsent
    ADD CONSTRAINT unsent_pkey PRIMARY KEY (id);
ALTER TABLE ONLY versions
    ADD CONSTRAINT versions_pkey PRIMARY KEY (component);
ALTER TABLE ONLY windows
    ADD CONSTRAINT windows_pkey PRIMARY KEY (gateway, device, start_ms, id_hash);
CREATE INDEX assessments_by_evaluation ON assessments USING btree (gateway, evaluation);
CREATE INDEX assessments_by_time ON assessments USING btree (gateway, start_ms);
CREATE INDEX events_by_time ON events USING btree (gateway, start_ms);
CREATE INDEX events_by_undoes ON events USING btree (gateway, undoes);
CREATE INDEX gaps_by_state ON gaps USING btree (state, gateway);
CREATE INDEX ix_site_access_who ON site_access USING btree (who);
CREATE INDEX ix_site_assignments_institution ON site_assignments USING btree (institution);
CREATE INDEX ix_site_sessions_account ON site_sessions USING btree (account);
CREATE INDEX ix_site_statements_gateway ON site_statements USING btree (gateway);
CREATE INDEX set_aside_by_gateway ON set_aside USING btree (gateway, heard_ms);
CREATE INDEX site_assessments_by_patient ON assessments USING btree (gateway, patient, start_ms);
CREATE INDEX site_events_by_patient ON events USING btree (gateway, patient, start_ms);
CREATE INDEX site_summaries_by_patient ON summaries USING btree (gateway, patient, start_ms);
CREATE INDEX summaries_by_time ON summaries USING btree (gateway, period, start_ms);
