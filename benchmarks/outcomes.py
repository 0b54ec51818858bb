"""Sizing a graph of four outcomes, in units of a cold start."""

from common import DESIGNKIT, SPECS, call, in_turn, print_machine

GRAPH, START = (str(SPECS / name) for name in ("several-outcomes.yaml", "blood-pressure.yaml"))

if __name__ == "__main__":
    print_machine()
    assert "Power under the procedure" in call(DESIGNKIT, "run", GRAPH)
    graph, start = in_turn(
        lambda: call(DESIGNKIT, "run", GRAPH), lambda: call(DESIGNKIT, "run", START), repeats=11
    )
    print(f"four outcomes {graph:.2f} s, one t test {start:.2f} s: {graph / start:.1f} cold starts")
