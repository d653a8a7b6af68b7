"""Uses every export, method, option and error field of the Python client, against a real server."""

import asyncio
import os
import subprocess
from collections.abc import Callable
from datetime import UTC, datetime
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Literal

import awaiting
import blocking
import grantlog
import httpx
from fastapi import FastAPI, Header
from grantlog import (
    ApiError,
    AsyncGrantlog,
    Changes,
    Grantlog,
    GrantlogError,
    HistoryRewoundError,
    NoAnswerError,
    Pattern,
    models,
)
from grantlog.fastapi import Guard
from grantlog.testing import Server, start_server

ANA, BO, DOC = "user:ana", "user:bo", "doc:1"
BINARY = os.environ["GRANTLOG_BIN"]

# A caller may pass any of these arguments by name, or by position.
PARAMETERS = {
    "Grantlog AsyncGrantlog": "__init__ url key, tenant name",
    "Tenant AsyncTenant": """remember revision, can subject permission resource,
        check subject permission resource, explain subject permission resource, check_batch checks,
        filter subject permission items resource_of, list_resources subject permission type,
        list_subjects type permission resource, list_permissions subject resource,
        list_roles subject resource, list_holders type role resource, diff start end, write changes,
        assign subject role target, unassign subject role target, preview changes, revert to,
        watch after, watch_access after, revoke_key id""",
    "Changes": """add change, assign subject role target, unassign subject role target,
        set_assignments subjects role target, allow subject permission target,
        deny subject permission target, delete_override subject permission target,
        put_resource resource, rename_resource resource to, delete_resource resource, put_role name,
        delete_role name, put_rule name effect permissions, delete_rule name,
        apply_template name values""",
    "Decision": "__init__ allowed reason revision missing explanation",
    "ApiError HistoryRewoundError": "__init__ problem",
    "NoAnswerError": "__init__ url why may_be_done",
}


def check_names() -> None:
    for name in Path("models.txt").read_text().split():
        assert hasattr(models, name), name
    for owners, methods in PARAMETERS.items():
        for owner in owners.split():
            assert owner in grantlog.__all__
            for method, *names in map(str.split, methods.split(",")):
                found = signature(getattr(getattr(grantlog, owner), method)).parameters.values()
                either = [it.name for it in found if it.kind is Parameter.POSITIONAL_OR_KEYWORD]
                assert either[1 : len(names) + 1] == names, (owner, method)


def make_every_change(server: Server) -> None:
    start, end = "2020-01-01T00:00:00Z", datetime(2200, 1, 1, tzinfo=UTC)
    changes = (
        Changes[Literal["doc.read", "doc.edit"], Literal["viewer", "editor"]]()
        .add({"op": "put_permission", "name": "doc.read"})
        .put_role(
            "guest",
            allow=[Pattern("doc.*")],
            deny=["doc.edit"],
            includes=["viewer"],
            inherit="up",
            description="d",
            properties={"k": 1},
        )
        .put_resource("doc:3", parents=["folder:a"], status="draft", sealed=True, properties={"k": 1})
        .rename_resource("doc:3", "doc:4")
        .assign("team:a", "viewer", DOC, subject_role="member", starts_at=start, expires_at=end, properties={"k": 1})
        .unassign("team:a", "viewer", DOC, subject_role="member")
        .set_assignments([BO], "editor", DOC, subject_type="user")
        .unassign_all(subject=BO, role="editor")
        .allow("team:a", Pattern("doc.*"), DOC, subject_role="member", starts_at=start, expires_at=end)
        .deny("team:a", "doc.read", DOC, subject_role="member", starts_at=start, expires_at=end)
        .delete_override("team:a", Pattern("doc.*"), DOC, subject_role="member")
        .put_rule(
            "a",
            "deny",
            [Pattern("doc.*")],
            when="false",
            subject="team:a",
            subject_role="member",
            target=DOC,
            description="d",
        )
        .put_rule("b", "allow", ["doc.read"], when="true", role="viewer")
        .delete_rule("b")
        .apply_template("share", {"who": BO, "what": "doc:4"})
        .unassign_all(target="doc:4")
        .delete_resource("doc:4")
        .delete_role("guest", cascade=True)
        .put_role("plain")
        .delete_role("plain")
    )
    assert len(list(changes)) == 20
    server.tenant.write(changes)
    [ban] = server.tenant.overrides()
    assert (ban["effect"], ban["subject_role"], ban["expires_at"]) == ("deny", "member", "2200-01-01T00:00:00Z")
    assert sorted(rule["name"] for rule in server.tenant.rules()) == ["a", "office"]


async def guard_routes(server: Server) -> None:
    def subject(user: Annotated[str, Header()]) -> str | None:
        return user or None

    def resource(name: str) -> str:
        return name

    app = FastAPI()
    async with AsyncGrantlog(server.url, server.key) as client:
        guard: Guard[Literal["doc.print"]] = Guard(
            tenant=lambda: client.tenant("acme"), subject=subject, context=lambda: awaiting.OFFICE
        )
        fine = guard.requires(permission="doc.print", resource=resource)
        broken = Guard(client.tenant("gone"), subject).requires("doc.read", resource)
        app.get("/fine/{name}", dependencies=[fine])(lambda: None)
        app.get("/broken/{name}", dependencies=[broken])(lambda: None)
        browser = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://127.0.0.1")
        for path, user, status in [
            ("/fine/doc:1", ANA, 200),
            ("/fine/doc:1", BO, 403),
            ("/fine/doc:1", "", 401),
            ("/fine/doc:", ANA, 400),
            ("/broken/doc:1", ANA, 503),
        ]:
            assert (await browser.get(path, headers={"user": user})).status_code == status


def failure(work: Callable[[], object]) -> GrantlogError:
    try:
        work()
    except GrantlogError as error:
        return error
    raise AssertionError("it did not fail")


def cut_off(request: httpx.Request) -> httpx.Response:
    raise httpx.ConnectError("cut off", request=request)


def fail(server: Server) -> None:
    acme = server.client.tenant("acme")
    error = failure(lambda: acme.write(Changes().put_role("r").assign(BO, "unknown", DOC)))
    assert isinstance(error, ApiError)
    assert (error.code, error.is_transient, error.may_be_done) == ("unknown_role", False, False)
    assert (error.index, error.problem["status"], str(error)) == (1, 422, error.problem["detail"])

    command = [BINARY, "--url", server.url, "--key", server.key, "tenant"]
    last_good = acme.info()["revision"]
    subprocess.run([*command, "backup", "acme", "python.backup"], check=True)
    acme.assign("user:lost", "viewer", DOC)
    subprocess.run([*command, "restore", "acme", "python.backup", "--replace"], check=True)
    error = failure(lambda: acme.can(ANA, "doc.read", DOC))
    assert isinstance(error, ApiError) and isinstance(error, HistoryRewoundError)
    assert (error.code, error.last_good_revision) == ("history_rewound", last_good)
    assert acme.can(ANA, "doc.read", DOC)

    http = httpx.Client(transport=httpx.MockTransport(cut_off))
    error = failure(Grantlog(server.url, server.key, attempts=1, http=http).tenant("acme").info)
    assert isinstance(error, NoAnswerError)
    assert (error.code, error.is_transient, error.may_be_done) == ("no_answer", True, False)


check_names()
with start_server() as server:
    assert server.tenant.info()["name"] == "default"
with start_server(policy="policy.yaml", tenant="acme") as server:
    asyncio.run(guard_routes(server))
    asyncio.run(awaiting.call_everything(server.url, server.key))
flags = ["--max-batch", "100"]
with start_server(Path("policy.yaml"), tenant="acme", binary=BINARY, flags=flags) as server:
    blocking.call_everything(server.url, server.key)
    make_every_change(server)
    fail(server)
print("all is well")
