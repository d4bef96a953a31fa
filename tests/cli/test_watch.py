import json
import signal
import subprocess
import sys


def test_it_runs_again_on_a_change_and_keeps_the_last_good_results(town):
    good, out = (town.folder / "inspections.csv").read_text("utf-8"), town.folder / "out"
    (town.folder / "inspections.csv").unlink()
    flags = "--watch", "--no-report", "--samples", "100", "--out", out
    command = [sys.executable, "-u", "-m", "quakefuse", "damage", town.event, *flags]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:

        def after(rows=None):
            """What is said until it waits again, and how many inspections the results have."""
            if rows:
                town.write("inspections.csv", rows)
            said = ""
            while "Watching" not in said and (line := process.stdout.readline()):
                said += line
            summary = out / "summary.json"
            return said, summary.exists() and json.loads(summary.read_bytes())["used"][
                "inspections"
            ]

        try:
            assert "inspections file cannot be read" in after()[0]
            assert after(good)[1] == 3
            for rows, words in (
                (f"{good}b2,A,D9,3\n", '"D9" is not a state'),
                (f"{good}b2,A,1", "half saved"),
            ):
                said, used = after(rows)
                assert (words in said, used) == (True, 3)
            assert after(f"{good}b2,A,1,3\n")[1] == 4
            process.send_signal(signal.SIGINT)
            assert process.wait(20) == 0
        finally:
            process.kill()
