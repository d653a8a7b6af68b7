"""Calls every method of the client that blocks, with every option."""

from contextlib import closing
from datetime import datetime
from typing import Literal, TypedDict, Unpack

import httpx
from grantlog import Changes, Decision, Grantlog, Listing, Tenant, models

Permission = Literal["doc.read", "doc.edit", "doc.print"]
Role = Literal["viewer", "editor", "owner"]
Type = Literal["user", "doc"]
Client = Grantlog[Permission, Role, Type]
Acme = Tenant[Permission, Role, Type]

ANA, BO, DOC = "user:ana", "user:bo", "doc:1"
OFFICE = {"at_office": True}
GIVEN: models.Given = {"resource": {"properties": {"draft": True}}}


class When(TypedDict, total=False):
    min_revision: int
    consistency: Literal["latest"]
    at_revision: int
    at: str


def ask(acme: Acme, **when: Unpack[When]) -> None:
    assert acme.can(ANA, "doc.print", DOC, context=OFFICE, given=GIVEN, **when) is True
    decision: Decision = acme.check(ANA, "doc.print", DOC, context={}, given=GIVEN, **when)
    assert (bool(decision), decision.allowed, decision.reason) == (False, False, "no_grant")
    assert (decision.revision, decision.missing) == (1, ["context.at_office"])
    assert acme.check("user:cy", "doc.read", None)
    decision = acme.explain(ANA, "doc.edit", DOC, context=OFFICE, given=GIVEN, **when)
    assert decision.explanation and decision.explanation["decided_by"]
    [decision] = acme.check_batch(
        [
            {
                "subject": ANA,
                "permission": "doc.print",
                "resource": DOC,
                "context": OFFICE,
                "given": GIVEN,
                "explain": True,
            }
        ],
        **when,
    )
    assert decision and decision.explanation
    kept: list[int] = acme.filter(ANA, "doc.print", (3, 2, 1), "doc:{}".format, context=OFFICE, given=GIVEN, **when)
    assert kept == [2, 1]

    names: Listing[str, models.Names] = acme.list_resources(
        ANA, "doc.print", "doc", under="folder:a", context=OFFICE, given={}, possible=True, limit=1, **when
    )
    assert {name for name in names} == {DOC, "doc:2"}
    assert {page["revision"] for page in names.pages()} == {1}
    names = acme.list_subjects("user", "doc.print", DOC, context=OFFICE, given=GIVEN, possible=True, limit=1, **when)
    assert sorted(names.to_list()) == [ANA, "user:cy"]
    names = acme.list_permissions(ANA, DOC, context=OFFICE, given=GIVEN, possible=True, limit=1, **when)
    assert sorted(names.to_list()) == ["doc.edit", "doc.print", "doc.read"]
    assert "editor" in acme.list_roles(ANA, DOC, **when).to_list()
    assert acme.list_holders("user", "editor", DOC, **when).to_list() == [ANA]
    review = acme.review(
        subject=ANA,
        subject_type="user",
        resource=DOC,
        resource_type="doc",
        permission="doc.print",
        context=OFFICE,
        limit=1,
        **when,
    )
    assert [it["subject"] for it in review] == [ANA]
    assert [it["allow"] for it in acme.roles(name="viewer", search="view", limit=1, **when)] == [["doc.read"]]
    assert [it["effect"] for it in acme.rules(name="office", search="off", limit=1, **when)] == ["allow"]
    resources = acme.resources(
        name=DOC, search="doc", type="doc", parent="folder:a", in_properties=True, limit=1, **when
    )
    assert [it["name"] for it in resources] == [DOC]
    assignments = acme.assignments(
        subject=ANA, role="editor", target="folder:a", search="ana", indirect=False, wide=False, limit=1, **when
    )
    assert [it["role"] for it in assignments] == ["editor"]
    overrides = acme.overrides(
        subject=ANA, permission="doc.read", target=DOC, search="ana", indirect=False, wide=False, limit=1, **when
    )
    assert [it["effect"] for it in overrides] == []


def write_and_follow(acme: Acme) -> None:
    commits = acme.watch()
    updates = acme.watch_access(
        1,
        subject_type="user",
        resource_type="doc",
        permission="doc.read",
        subject=BO,
        resource=DOC,
        context=OFFICE,
        possible=True,
        wide=True,
    )
    grant: Changes[Permission, Role] = acme.changes().assign(BO, "viewer", DOC)
    assert acme.preview(grant)["summary"]
    need: list[models.Requirement] = [{"subject": ANA, "permission": "doc.read", "resource": DOC}]
    granted: models.Written = acme.assign(
        BO,
        "viewer",
        DOC,
        actor="a",
        reason="r",
        expected_revision=1,
        on_behalf_of="user:cy",
        require=need,
        idempotency_key="once",
    )
    again = acme.write(
        grant, actor="a", reason="r", expected_revision=1, on_behalf_of="user:cy", require=need, idempotency_key="once"
    )
    revoked = acme.unassign(
        BO,
        "viewer",
        DOC,
        actor="b",
        reason="r",
        expected_revision=2,
        on_behalf_of="user:cy",
        require=need,
        idempotency_key="twice",
    )
    assert [it["revision"] for it in (granted, again, revoked)] == [2, 2, 3]
    with closing(commits), closing(updates), closing(acme.watch(2)) as replay:
        assert [next(commits)["revision"], next(replay)["revision"]] == [2, 3]
        assert next(updates)["items"][0]["change"] == "gained"

    diff = acme.diff(
        2,
        3,
        subject_type="user",
        resource_type="doc",
        permission="doc.read",
        subject=BO,
        resource=DOC,
        context=OFFICE,
        possible=True,
        wide=True,
    )
    assert [it["change"] for it in diff] == ["lost"]
    assert acme.diff(3, subject_type="user").to_list() == []
    assert [it["granted"]["revision"] for it in acme.history(subject=BO, role="viewer", target=DOC, limit=1)] == [2]
    events = acme.events(
        after=1,
        subject=BO,
        role="viewer",
        target=DOC,
        actor="a",
        since="2020-01-01T00:00:00Z",
        until="2200-01-01T00:00:00Z",
        limit=1,
        max_events=5,
    )
    assert [it["revision"] for it in events] == [2]
    reverted = acme.revert(2, actor="a", reason="r", expected_revision=3, idempotency_key="back")
    assert reverted["revision"] == acme.revision == 4


def manage(client: Client, url: str) -> None:
    acme, copy = client.tenant("acme"), client.tenant("copy")
    created: models.TenantInfo = copy.create(copy_from="acme", with_wide_grants=False)
    assert (created["name"], created["id"]) == (copy.name, copy.info()["id"])
    assert [it["name"] for it in client.tenants()] == ["acme", "copy"]
    assert client.memberships(subject=ANA, consistency="latest", limit=1).to_list() == ["acme"]
    copy.delete()
    assert [it["id"] for it in client.tenants()] == [acme.create()["id"]]

    made: models.NewKey = acme.create_key(
        name="app", scope="read", expires_at="2200-01-01T00:00:00Z", actor="a", reason="r"
    )
    other = Grantlog(f"{url},{url}", made["secret"])
    reader = other.tenant("acme")
    reader.remember(made["revision"])
    assert reader.revision == reader.info()["revision"]
    other.close()
    acme.revoke_key(made["id"])
    assert acme.info()["revision"] == made["revision"] + 1


def call_everything(url: str, key: str) -> None:
    http = httpx.Client(trust_env=False)
    with Client([url], lambda: key, timeout=60.0, attempts=2, http=http) as client:
        acme = client.tenant("acme")
        [first] = [commit for commit in acme.events()]
        ask(acme, min_revision=1)
        ask(acme, consistency="latest")
        ask(acme, at_revision=1)
        ask(acme, at=first["time"])
        assert acme.can(ANA, "doc.read", DOC, at=datetime.fromisoformat(first["time"]))
        write_and_follow(acme)
        manage(client, url)
    assert http.is_closed
