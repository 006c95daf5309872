"""Reads [{Phase, Doc}] as JSON, and writes what lxml's Schematron says of each."""
import json
import sys

from lxml import etree, isoschematron

schemas, answers = {}, []
for case in json.load(sys.stdin):
    phase = case["Phase"] or None
    if phase not in schemas:
        schemas[phase] = isoschematron.Schematron(etree.parse(sys.argv[1]), phase=phase, store_report=True)
    schemas[phase].validate(etree.fromstring(case["Doc"]))
    found = schemas[phase].validation_report.xpath(
        "//s:failed-assert/s:text | //s:successful-report/s:text", namespaces={"s": isoschematron.SVRL_NS})
    answers.append(sorted(" ".join("".join(text.itertext()).split()) for text in found))
json.dump(answers, sys.stdout)
