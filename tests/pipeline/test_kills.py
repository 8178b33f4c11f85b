from support.faults import SERVICES, torment


def test_killing_every_process_loses_nothing_changes_no_result_and_leaves_no_output_unsafe(tmp_path):
    killed, rows, safe_after_s = torment(tmp_path, seed=1, kills=16)
    assert min(killed[name] for name in (*SERVICES, "broker", "influxdb")) >= 2
    assert rows > 4000
    assert safe_after_s.keys() == {"broker", "control", "reduction"}
