import pytest

_LINES = []


@pytest.fixture
def figure(request):
    """Call with a line of results; all lines are printed together at the end."""
    _LINES.append(f"\n{request.node.nodeid}")
    return lambda line: _LINES.append("  " + line.replace("\n", "\n  "))


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("figures")
    for line in _LINES:
        terminalreporter.write_line(line)
