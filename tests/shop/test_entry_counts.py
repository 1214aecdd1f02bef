import random
from collections import Counter

import pytest

from tests.plants import tariff_request
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan_service.shop.errors import RequestError
from wattplan_service.shop.limits import Limits
from wattplan_service.shop.request.entry_counts import check_document_counts, count_entries, tree_of

TREE = tree_of(SolveRequest.DESCRIPTOR, Limits())


def naive_counts(message, prefix=""):
    """From the parsed message. A packed list of doubles is one entry."""
    counts = Counter()
    for field, value in message.ListFields():
        entries = value if field.is_repeated and field.type != field.TYPE_DOUBLE else [value]
        counts[prefix + field.name] += len(entries)
        for entry in entries if field.message_type else ():
            counts += naive_counts(entry, f"{prefix}{field.name}.")
    return counts


def counts_of(payload):
    counts = count_entries(payload, TREE).tolist()
    return {path: count for path, count in zip(TREE.paths, counts, strict=True) if count}


@pytest.mark.parametrize("seed", range(20))
def test_counts_match_the_parsed_request(seed):
    request = tariff_request(seed)
    assert counts_of(request.SerializeToString()) == naive_counts(request)


@pytest.mark.parametrize("keys", [("setup_matrices", "setup_matrices"), ("setup_matrices", "setupMatrices")])
def test_a_json_list_is_counted_over_the_whole_request(keys):
    def check(family_count):
        document = {"snapshot": {keys[0]: [{"families": ["a"] * family_count}, 7, {"families": "none"}]}}
        document["snapshot"].setdefault(keys[1], []).append({"families": ["b"] * 500_000})
        check_document_counts(document, SolveRequest.DESCRIPTOR, Limits())

    check(500_000)
    with pytest.raises(RequestError, match="families: 1,000,001 entries"):
        check(500_001)


def test_unknown_fields_of_every_wire_type_are_counted_and_passed_over():
    unknown = b"\x78\xff\x01" + b"\x79" + bytes(8) + b"\x7a\x02\x0a\x00" + b"\x7d" + bytes(4) + b"\x08\x01"
    assert counts_of(unknown + b"\x0a\x02\x2a\x00") == {"": 5, "snapshot": 1, "snapshot.jobs": 1}


def test_noise_has_no_more_entries_than_bytes():
    rng = random.Random(0)
    for _ in range(2000):
        payload = bytes(rng.choices(b"\x0a\x2a\x1a\x3a\x12\x00\x01\x02\x04\x08\x09\xff", k=rng.randrange(30)))
        assert 0 <= sum(counts_of(payload).values()) <= len(payload)
