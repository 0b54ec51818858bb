import pytest

import designkit as dk
from designkit.presenting.documents import plots, report
from designkit.presenting.documents.renderers import as_markdown


@pytest.fixture
def text_of(monkeypatch):
    """Write a report as Markdown, without its spec, its simulation or the drawing of figures."""
    monkeypatch.setattr(plots, "figure_of", lambda *_, **__: None)
    monkeypatch.setattr(plots, "as_bytes", lambda *_: b"")

    def write(keys):
        text = as_markdown(report.build_report(dk.run(keys), simulate=False))
        return (text if isinstance(text, str) else text.decode()).split("### Spec")[0]

    return write
