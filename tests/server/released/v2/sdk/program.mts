/** Uses every export, method, option and error field of the TypeScript client, against a real server. */

import { deepEqual as equal, ok, rejects } from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import type { AddressInfo } from "node:net";

import express, { type Request } from "express";
import {
  type api,
  ApiError,
  type Asking,
  Changes,
  type Committing,
  Grantlog,
  GrantlogError,
  HistoryRewoundError,
  type Listing,
  NoAnswerError,
  type Options,
  type Tenant,
  type Vocabulary,
} from "grantlog";
import { createGuard, type GuardOptions, type Middleware } from "grantlog/express";
import { startServer, type TestServer, type TestServerOptions } from "grantlog/testing";

import type {} from "./models.mjs";

interface Policy extends Vocabulary {
  permission: "doc.read" | "doc.edit" | "doc.print";
  role: "viewer" | "editor" | "owner" | "member";
  type: "user" | "doc";
}
type Acme = Tenant<Policy>;

const binary = process.env.GRANTLOG_BIN ?? "grantlog";
const { signal } = new AbortController();
const [ana, bo, doc] = ["user:ana", "user:bo", "doc:1"];
const context: api.Properties = { at_office: true };
const given: api.Given = { resource: { properties: { draft: true } } };

/** What a listing holds, by one field of each item. */
async function all<T, K extends keyof T>(items: AsyncIterable<T>, field: K) {
  const found: T[K][] = [];
  for await (const item of items) found.push(item[field]);
  return found;
}

async function failure(work: Promise<unknown>): Promise<GrantlogError> {
  const error = await work.catch((error: unknown) => error);
  ok(error instanceof GrantlogError && error instanceof Error);
  return error;
}

async function ask(
  acme: Acme,
  moment: { min_revision?: number; consistency?: "latest"; at_revision?: number; at?: string },
) {
  const when = { ...moment, signal };
  const asking: Asking = { ...when, context, given };
  equal((await acme.can(ana, "doc.print", doc, asking)) satisfies boolean, true);
  equal(await acme.can(bo, "doc.read", doc), false);
  const checked: api.Checked = await acme.check({
    ...asking,
    subject: ana,
    permission: "doc.edit",
    resource: doc,
    explain: true,
  });
  equal([checked.allowed, checked.reason, checked.revision], [true, "allowed_by_role", 1]);
  equal((await acme.explain(ana, "doc.edit", doc, asking)).explanation.decided_by?.roles, ["editor"]);
  equal((await acme.explain(ana, "doc.print", doc)).missing, ["context.at_office"]);
  const batch: api.Decision[] = await acme.checkBatch(
    [{ subject: ana, permission: "doc.print", resource: doc, context, given, explain: true }],
    when,
  );
  equal(
    batch.map((decision) => decision.allowed),
    [true],
  );
  const kept: number[] = await acme.filter(ana, "doc.print", new Set([3, 2, 1]), (id) => `doc:${id}`, asking);
  equal(kept, [2, 1]);

  const paged = { ...when, limit: 1 };
  const documents: Listing<api.Names> = acme.listResources({
    ...paged,
    subject: ana,
    permission: "doc.print",
    type: "doc",
    under: "folder:a",
    context,
    given: {},
    possible: true,
    explain: true,
  });
  equal(((await documents.toArray()) satisfies string[]).sort(), [doc, "doc:2"]);
  equal((await all(documents.pages(), "items")).flat().length, 2);
  equal(
    await acme
      .listSubjects({
        ...paged,
        type: "user",
        permission: "doc.print",
        resource: doc,
        context,
        given,
        possible: true,
        explain: true,
      })
      .toArray()
      .then((names) => names.sort()),
    [ana, "user:cy"],
  );
  equal(
    await acme
      .listPermissions({ ...paged, subject: ana, resource: doc, context, given, possible: true })
      .toArray()
      .then((names) => names.sort()),
    ["doc.edit", "doc.print", "doc.read"],
  );
  ok((await acme.listRoles({ ...paged, subject: ana, resource: doc, given }).toArray()).includes("editor"));
  equal(await acme.listHolders({ ...paged, type: "user", role: "editor", resource: doc, given }).toArray(), [ana]);
  const review = acme.review({
    ...paged,
    subject: ana,
    subject_type: "user",
    resource: doc,
    resource_type: "doc",
    permission: "doc.print",
    context,
  });
  equal(await all(review, "subject"), [ana]);
  equal(await all(acme.roles({ ...paged, name: "viewer", search: "view" }), "allow"), [["doc.read"]]);
  equal(await all(acme.rules({ ...paged, name: "office", search: "off" }), "when"), ["context.at_office"]);
  equal(
    await all(
      acme.resources({ ...paged, name: doc, search: "doc", type: "doc", parent: "folder:a", in_properties: true }),
      "name",
    ),
    [doc],
  );
  equal(
    await all(
      acme.assignments({
        ...paged,
        subject: ana,
        role: "editor",
        target: "folder:a",
        search: "ana",
        indirect: false,
        wide: false,
      }),
      "role",
    ),
    ["editor"],
  );
  equal(
    await all(
      acme.overrides({
        ...paged,
        subject: ana,
        permission: "doc.read",
        target: doc,
        search: "ana",
        indirect: false,
        wide: false,
      }),
      "effect",
    ),
    [],
  );
}

async function writeAndFollow(acme: Acme) {
  const about = {
    subject_type: "user",
    resource_type: "doc",
    permission: "doc.read",
    subject: bo,
    resource: doc,
    context,
    possible: true,
    wide: true,
  } as const;
  const commits: AsyncGenerator<api.Commit, never> = await acme.watch();
  const updates: AsyncGenerator<api.AccessUpdate, never> = await acme.watchAccess({ ...about, after: 1, signal });
  const grant = new Changes<Policy>().assign(bo, "viewer", doc);
  ok((await acme.preview(grant)).summary?.lines.length);
  const preview: api.Written = await acme.preview(grant, {
    actor: "a",
    reason: "r",
    expected_revision: 1,
    on_behalf_of: "user:cy",
    require: [],
    access: { subject_type: "user", resource_type: "doc", permission: "doc.read" },
    context,
    possible: false,
    limit: 5,
    signal,
  });
  equal(
    preview.access?.map((row) => row.subject),
    [bo],
  );

  const committing: Committing = {
    actor: "a",
    reason: "r",
    expected_revision: 1,
    on_behalf_of: "user:cy",
    require: [{ subject: ana, permission: "doc.read", resource: doc }],
    idempotency_key: "once",
    signal,
  };
  equal((await acme.assign(bo, "viewer", doc, committing)).revision, 2);
  equal((await acme.write(grant, committing)).revision, 2);
  equal((await acme.unassign(bo, "viewer", doc, { reason: "r" })).revision, 3);
  equal([(await commits.next()).value.reason, (await updates.next()).value.items[0]?.change], ["r", "gained"]);
  const replay = await acme.watch({ after: 2, signal });
  equal((await replay.next()).value.revision, 3);
  for (const feed of [commits, updates, replay]) await feed.return(undefined as never);

  equal(await all(acme.diff({ ...about, from: 2, to: 3, limit: 1, signal }), "change"), ["lost"]);
  const filter = { subject: bo, role: "viewer", target: doc, limit: 1, signal };
  equal(
    (await all(acme.history(filter), "ended")).map((ending) => ending?.cause),
    ["unassigned"],
  );
  equal(
    await all(
      acme.events({
        ...filter,
        after: 1,
        actor: "a",
        since: "2020-01-01T00:00:00Z",
        until: "2200-01-01T00:00:00Z",
        max_events: 5,
      }),
      "revision",
    ),
    [2],
  );
  equal(await all(acme.events(), "revision"), [1, 2, 3]);
  equal(
    (await acme.revert(2, { actor: "a", reason: "r", expected_revision: 3, idempotency_key: "back", signal })).revision,
    4,
  );
  equal([(await acme.revert(1)).revision, acme.revision], [5, 5]);
}

async function makeEveryChange(acme: Acme) {
  const seat = { subject_role: "member" } as const;
  const grant = { ...seat, starts_at: "2020-01-01T00:00:00Z", expires_at: new Date("2200-01-01") };
  const changes: Changes<Policy> = acme
    .changes()
    .add({ op: "put_permission", name: "doc.read" })
    .putRole("guest", {
      allow: ["doc.*"],
      deny: ["doc.edit"],
      includes: ["viewer"],
      inherit: "up",
      description: "d",
      properties: { k: 1 },
    })
    .putResource("doc:3", { parents: ["folder:a"], status: "draft", sealed: true, properties: { k: 1 } })
    .renameResource("doc:3", "doc:4")
    .assign("team:a", "viewer", doc, { ...grant, properties: { k: 1 } })
    .unassign("team:a", "viewer", doc, seat)
    .setAssignments([bo], "editor", doc, { subject_type: "user" })
    .unassignAll({ subject: bo, role: "editor" })
    .allow("team:a", "doc.*", doc, grant)
    .deny("team:a", "doc.read", doc, grant)
    .deleteOverride("team:a", "doc.*", doc, seat)
    .putRule("a", {
      effect: "deny",
      permissions: ["doc.*"],
      when: "false",
      ...seat,
      subject: "team:a",
      target: doc,
      description: "d",
    })
    .putRule("b", { effect: "allow", permissions: ["doc.read"], when: "true", role: "viewer" })
    .deleteRule("b")
    .applyTemplate("share", { who: bo, what: "doc:4" })
    .unassignAll({ target: "doc:4" })
    .deleteResource("doc:4")
    .deleteRole("guest", { cascade: true });
  equal([changes.toJSON() satisfies api.Change[], [...changes].length], [[...changes], 18]);
  await acme.write(changes);
  const [ban] = await acme.overrides().toArray();
  equal([ban?.effect, ban?.subject_role, ban?.expires_at], ["deny", "member", "2200-01-01T00:00:00Z"]);
  equal((await all(acme.rules(), "name")).sort(), ["a", "office"]);

  const plain = new Changes()
    .putRole("guest")
    .putResource(doc)
    .assign(bo, "guest", doc)
    .unassign(bo, "guest", doc)
    .setAssignments([], "guest", doc)
    .allow(bo, "a", doc)
    .deny(bo, "b", doc)
    .deleteOverride(bo, "a", doc)
    .deleteRole("guest");
  await acme.write([...plain]);
  equal(await all(acme.overrides({ subject: bo }), "permission"), ["b"]);
  for (const listing of [acme.review(), acme.roles(), acme.resources(), acme.assignments(), acme.history()])
    ok((await listing.toArray()).length);
}

async function manage({ url, key, tenant: acme }: TestServer<Policy>) {
  let sent = 0;
  const options: Options = {
    url: [url],
    key: async () => key,
    timeoutMs: 60_000,
    attempts: 2,
    fetch: (...call) => (sent++, fetch(...call)),
  };
  const client = new Grantlog(options);
  const copy: Tenant = client.tenant("copy");
  const created: api.TenantInfo = await copy.create({ from: "acme", with_wide_grants: false, signal });
  equal(
    [created.name, (await copy.create()).id, (await copy.info({ signal })).id, sent],
    [copy.name, created.id, created.id, 3],
  );
  equal(await all(client.tenants({ limit: 1, signal }), "name"), ["acme", "copy"]);
  equal(await client.memberships({ subject: ana, consistency: "latest", limit: 1, signal }).toArray(), ["acme"]);
  await copy.delete({ signal });
  equal(await all(client.tenants(), "name"), ["acme"]);

  const made: api.NewKey = await acme.createKey({
    name: "app",
    scope: "read",
    expires_at: "2200-01-01T00:00:00Z",
    actor: "a",
    reason: "r",
    signal,
  });
  const reader = new Grantlog({ url: `${url},${url}`, key: made.secret }).tenant("acme");
  reader.remember(made.revision);
  equal([reader.revision, (await reader.info()).revision], [made.revision, made.revision]);
  await acme.revokeKey(made.id, { actor: "a", reason: "r", signal });
  equal((await failure(reader.info())).code, "unauthenticated");
  await rejects(acme.info({ signal: AbortSignal.abort("enough") }), (reason) => reason === "enough");
}

async function guardRoutes({ client, tenant }: TestServer<Policy>) {
  const options: GuardOptions<Request, Policy> = {
    tenant,
    subject: (request) => request.get("user"),
    asking: () => ({ context }),
  };
  const resourceOf = (request: Request) => String(request.params.name);
  const guard: Middleware<Request> = createGuard(options)("doc.print", resourceOf);
  const broken = createGuard<Request>({ tenant: () => client.tenant("gone"), subject: () => ana })(
    "doc.read",
    resourceOf,
  );
  const app = express()
    .set("env", "test")
    .get("/fine/:name", guard, (_, response) => void response.end())
    .get("/broken/:name", broken);
  const listener = app.listen(0, "127.0.0.1");
  await once(listener, "listening");
  const { port } = listener.address() as AddressInfo;
  const status = async (path: string, user?: string) =>
    (await fetch(`http://127.0.0.1:${port}/${path}`, { headers: user ? { user } : {} })).status;
  const statuses = [
    status("fine/doc:1", ana),
    status("fine/doc:1", bo),
    status("fine/doc:1"),
    status("fine/doc:", ana),
    status("broken/doc:1"),
  ];
  equal(await Promise.all(statuses), [200, 403, 401, 400, 503]);
  listener.close().closeAllConnections();
}

async function fail({ url, key, tenant: acme, stop }: TestServer<Policy>) {
  const refusal = await failure(acme.write(new Changes().putRole("r").assign(bo, "unknown", doc)));
  ok(refusal instanceof ApiError);
  const problem: api.Problem = refusal.problem;
  equal(
    [refusal.name, refusal.code, refusal.index, refusal.isTransient, refusal.mayBeDone],
    ["ApiError", "unknown_role", 1, false, false],
  );
  equal([problem.status, refusal.message, new ApiError(problem).code], [422, problem.detail, "unknown_role"]);

  const command = (...words: string[]) =>
    execFileSync(binary, [...words, "--url", url, "--key", key], { stdio: "pipe" });
  const lastGood = (await acme.info()).revision;
  command("tenant", "backup", "acme", "typescript.backup");
  await acme.assign("user:lost", "viewer", doc);
  command("tenant", "restore", "acme", "typescript.backup", "--replace");
  const rewound = await failure(acme.can(ana, "doc.read", doc));
  ok(rewound instanceof HistoryRewoundError && rewound instanceof ApiError);
  equal(
    [rewound.name, rewound.code, new HistoryRewoundError(rewound.problem).lastGoodRevision],
    ["HistoryRewoundError", "history_rewound", lastGood],
  );
  equal(await acme.can(ana, "doc.read", doc), true);

  await acme.delete();
  await stop();
  const silence = await failure(
    new Grantlog({ url, key: () => key, attempts: 1, fetch: () => Promise.reject(new Error("cut off")) })
      .tenant("acme")
      .info(),
  );
  ok(silence instanceof NoAnswerError);
  equal(
    [silence.name, silence.code, silence.isTransient, silence.mayBeDone],
    ["NoAnswerError", "no_answer", true, true],
  );
  equal(new NoAnswerError(url, "why", false).mayBeDone, false);
}

const bare: TestServer = await startServer();
equal((await bare.tenant.info()).name, "default");
await bare.stop();

const options: TestServerOptions = {
  policy: "policy.yaml",
  tenant: "acme",
  binary,
  flags: ["--max-batch", "100"],
};
const server = await startServer<Policy>(options);
await ask(server.tenant, { min_revision: 1 });
await ask(server.tenant, { consistency: "latest" });
await ask(server.tenant, { at_revision: 1 });
await ask(server.tenant, { at: (await all(server.tenant.events(), "time"))[0] });
await guardRoutes(server);
await writeAndFollow(server.tenant);
await manage(server);
await makeEveryChange(server.tenant);
await fail(server);
console.log("all is well");
