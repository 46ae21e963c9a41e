import pytest

from gateway.devices.decoders.table.names import Column, read_name


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("Index_Distal.ACC_X [g]", Column("acc", "index_distal", "x", "g")),
        ("forearm.emg_12", Column("emg", "forearm", "12")),
        ("Wrist Gyr Y (deg/s)", Column("gyr", "wrist", "y", "deg/s")),
        ("left hand accel z", Column("acc", "left_hand", "z")),
        ("Magnetic field x (µT)", Column("mag", "", "x", "μT")),
        ("angularVelocityZ", Column("gyr", "", "z")),
        ("gyro_x_deg_s", Column("gyr", "", "x", "deg_s")),
        ("acc_x_g", Column("acc", "", "x", "g")),
        ("AX", Column("acc", "", "x")),
        ("gz [dps]", Column("gyr", "", "z", "dps")),
        ("xacc", Column("acc", "", "x")),
        ("acc2_y", Column("acc", "imu_2", "y")),
        ("X Axis (a.u.)", Column(None, "", "x", "a.u.")),
        ("sEMG 2 (mV)", Column("emg", "", "2", "mV")),
        ("EMG1", Column("emg", "", "1")),
        ("Timestamp (us)", Column("time", unit="us")),
        ("time_ms", Column("time", unit="ms")),
        ("millis", Column("time", unit="millis")),
        ("seconds_elapsed", Column("time", unit="seconds")),
    ],
)
def test_names(name, column):
    assert read_name(name) == column


@pytest.mark.parametrize(
    "name",
    [
        *("Linear Acceleration x (m/s^2)", "userAccelerationX", "FreeAcc_X", "gyro_bias_x", "hand.lin_x"),
        *(
            "hand.q_x",
            "Quat_x",
            "Absolute acceleration (m/s^2)",
            "T (°C)",
            "delta time [s]",
            "Pressure (hPa)",
            "",
        ),
    ],
)
def test_columns_of_no_use(name):
    assert read_name(name) is None
