"""Turn TeX between dollar signs into MathML, which a browser draws with no script to fetch."""

import html
import re

from latex2mathml.converter import convert

# As pymdownx.arithmatex marks a formula: a span within a line, or a div on its own.
MARKED = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)


def with_mathml(page):
    def converted(formula):
        tex = html.unescape(formula[2])
        mathml = convert(tex, display="block" if formula[1] == "div" else "inline")
        if unknown := re.search(r"\\[A-Za-z]+", mathml):
            raise ValueError(f"the formula {tex!r} has the unknown command {unknown[0]}")
        return mathml

    return MARKED.sub(converted, page)
