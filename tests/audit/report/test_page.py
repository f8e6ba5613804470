"""The page, as Chromium lays it out."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from derive.audit import audit
from derive.audit.report.page import render_page

PAPER = r"""# Squares <img src=x onerror="document.title='taken'">

Let $a<b$. <b>Bold</b> {{ 7 * 7 }} <iframe src="x"></iframe>
\newcommand{\sq}[1]{\left(#1\right)^2}

$$
\begin{aligned}
\frac{\sq{a + b}}{2} &= \frac{(a + b)(a + b)}{2} \\
&= \frac{a^2 - 2ab + b^2}{2} \\
&= \frac{a^2 + b^2}{2} + ab
\end{aligned}
$$

$$x \sim \text{</math><img src=x>} \href{javascript:alert(1)}{y}$$

```python
def f(k_param):
    return k  # </div><img src=x>
```
"""

# The page allows no script of its own, so a second page frames it and takes the measures.
PROBE = """<iframe style="width: {width}px" srcdoc="{page}"></iframe><pre></pre><script>
onload = () => {{
  const page = frames[0].document, all = (selector) => [...page.querySelectorAll(selector)];
  const box = (element) => element.getBoundingClientRect();
  const [over, under] = all("mfrac")[0].children;
  document.querySelector("pre").textContent = JSON.stringify({{
    stacked: box(over).height > 0 && box(over).bottom <= box(under).top,
    marks: all("article .mark").map((mark) => mark.textContent),
    foreign: all("img, script, iframe, link, [href]:not([href^='#'])").length,
    loose: all("a").filter((link) => !page.querySelector(link.hash)).length,
    text: page.body.innerText,
    fix: all(".display .fix math").map((math) => math.textContent),
    above: all(".display .error").map((e) => e.previousElementSibling.firstElementChild.innerText),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  }});
}};
</script>"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    file = tmp_path_factory.mktemp("page") / "<b>paper.md"
    file.write_text(PAPER)
    return audit(file)


@pytest.fixture(scope="module")
def seen(report, tmp_path_factory):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        reason = "needs chromium on PATH"
        (pytest.fail if os.environ.get("DERIVE_NO_SKIPS") else pytest.skip)(reason)
    folder = tmp_path_factory.mktemp("browser")
    probe = folder / "probe.html"
    content = PROBE.format(width=380, page=html.escape(render_page([report])))
    probe.write_text(f'<meta charset="utf-8">{content}', encoding="utf-8")
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update", "--dump-dom"),
        f"--user-data-dir={folder / 'profile'}",
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
    ]
    dom = subprocess.run(
        [chromium, *flags, probe.as_uri()], capture_output=True, check=True, timeout=120
    ).stdout.decode()
    return json.loads(html.unescape(re.search(r"<pre>(\{.*?)</pre>", dom, re.DOTALL)[1]))


def test_formulas_are_typeset_and_fit_a_phone(seen):
    assert seen["stacked"]
    assert seen["overflow"] == 0


def test_each_step_is_marked(seen, report):
    assert seen["marks"] == [step.verdict for step in report.steps]
    assert "wrong" in seen["marks"]


def test_the_fix_stands_below_the_faulty_line(seen):
    assert seen["above"] == ["9"]
    assert seen["fix"] == ["a2+2ab+b22"]
    assert seen["loose"] == 0


def test_the_documents_text_stays_text(seen):
    assert seen["foreign"] == 0
    for text in "<b>paper.md", "<b>Bold</b> {{ 7 * 7 }}", "<img src=x onerror", "</div><img":
        assert text in seen["text"]


def test_the_page_loads_nothing(report):
    page = render_page([report, report])
    assert "default-src 'none'" in page
    assert not re.search(r"https?:|url\(|@import", page)
