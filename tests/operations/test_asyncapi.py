"""brokers/test_compose.py holds live records to the same document."""

import gzip
import json

from jsonschema import Draft7Validator

from docs import asyncapi_document
from tests.operations.manual import ASYNCAPI
from tests.support import SAMPLES


def test_the_document_is_current():
    assert asyncapi_document.DOCUMENT.read_text() == asyncapi_document.document()


def test_it_passes_the_published_schema():
    published = Draft7Validator(json.loads(gzip.decompress((SAMPLES / "asyncapi" / "3.0.0.json.gz").read_bytes())))
    published.validate(ASYNCAPI)
    assert not published.is_valid(ASYNCAPI | {"components": {"schemas": {"Row": {"discriminator": {}}}}})
