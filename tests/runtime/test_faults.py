from benchmarks.faults import run_faults


def test_no_job_is_lost_doubled_or_changed_by_a_fault_of_each_kind(tmp_path):
    report = run_faults(tmp_path, kills=7, seed=3)
    assert len(report.faults) == 7 and report.jobs > 3
    assert (report.lost, report.doubled, report.changed) == (0, 0, 0)
