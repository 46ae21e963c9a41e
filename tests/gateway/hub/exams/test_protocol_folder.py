from gateway.hub.exams.protocols import read_protocols


def test_a_folder_that_cannot_be_read_leaves_the_built_in_protocols(tmp_path):
    # Root may enter any folder, so a name that is too long stands in for a missing permission.
    catalogue = read_protocols(tmp_path / ("a" * 300))
    assert "wrist-range" in catalogue.protocols
    (problem,) = catalogue.problems.values()
    assert "cannot be read" in problem
