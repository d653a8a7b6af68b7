# Written by scripts/generate.py from the OpenAPI document. Do not edit.
"""The requests and answers of the HTTP API."""

from typing import Any, Literal, NotRequired, TypeAlias, TypedDict

Access: TypeAlias = Literal["never", "conditional", "always"]
"""Whether a subject has a permission, over all that a question could send."""


class AccessFilter(TypedDict):
    """Narrows the changes of access that a dry run reports. Without it, things of every type count."""

    permission: NotRequired[str | None]
    """Only this permission."""
    resource: NotRequired[str | None]
    """Only this resource."""
    resource_type: NotRequired[str | None]
    """Only resources of this type."""
    subject: NotRequired[str | None]
    """Only this subject."""
    subject_type: NotRequired[str | None]
    """Only subjects of this type."""
    summary: NotRequired[bool | None]
    """Adds a `summary` to the first page. That always covers stand-ins and what is possible."""
    wide: NotRequired[bool | None]
    """
    Adds rows for stand-ins, such as the subject `anonymous`, the resource `doc:*` and the
    permission `invoice.*`.
    """


AlarmKind: TypeAlias = Literal[
    "public", "everyone", "every_permission", "ban_lifted", "unreachable", "other"
]
"""The kinds of alarm, the gravest first."""


ApplyTemplateChange = TypedDict(
    "ApplyTemplateChange",
    {
        "name": str,
        "op": Literal["apply_template"],
        "with": NotRequired[dict[str, str]],
    },
)


class AssignmentRef(TypedDict):
    """An assignment's identity. Wide subjects and targets have no ID."""

    role: str
    """The role's name."""
    subject: str
    """The subject's name at the time."""
    subject_id: NotRequired[str | None]
    """The subject's global ID."""
    subject_role: NotRequired[str | None]
    """The role in the subject whose holders are covered."""
    target: str
    """The target's name at the time."""
    target_id: NotRequired[str | None]
    """The target's global ID."""


class Error(TypedDict):
    message: str
    status: int


class Context1(TypedDict):
    error: Error


class AuthzenConfiguration(TypedDict):
    access_evaluation_endpoint: str
    access_evaluations_endpoint: str
    policy_decision_point: str
    search_action_endpoint: str
    search_resource_endpoint: str
    search_subject_endpoint: str


class AuthzenContext(TypedDict):
    """Any object. The conditions of rules can read it."""


class AuthzenEntity(TypedDict):
    id: str
    properties: NotRequired[AuthzenContext | None]
    type: str


class Page(TypedDict):
    count: int
    next_token: str
    """Empty on the last page."""


class Results(TypedDict):
    id: str
    type: str


class Results1(TypedDict):
    name: str


class AuthzenFound(TypedDict):
    page: Page
    results: list[Results | Results1]


class AuthzenPageAsked(TypedDict):
    limit: NotRequired[int | None]
    token: NotRequired[str | None]


class AuthzenSearchEntity(TypedDict):
    """In a search, what is sought needs no `id`."""

    id: NotRequired[str | None]
    properties: NotRequired[AuthzenContext | None]
    type: str


AuthzenSemantic: TypeAlias = Literal["execute_all", "deny_on_first_deny", "permit_on_first_permit"]


Cause: TypeAlias = Literal["unassigned", "expired", "resource_deleted", "role_deleted"]
"""What ended an assignment."""


class ChangeEventsStatus(TypedDict):
    """The change events that this node does not know to be published."""

    lag_commits: int
    """How many commits wait."""
    lag_seconds: float
    """The age of the oldest."""
    problem: str | None
    """Why publishing has paused."""


class ClaimChange(TypedDict):
    """Records which facts a policy file has made."""

    add: NotRequired[list[str]]
    """The digest of each fact that it now claims, in up to 256 bytes of the writer's choosing."""
    op: Literal["claim"]
    policy: str
    """The policy's name."""
    remove: NotRequired[list[str]]
    """The digests that it gives up. They go first."""


class ClaimedEvent(TypedDict):
    """A policy claimed some facts as its own, or gave some up."""

    add: NotRequired[list[str]]
    """The digest of each fact that it now claims, in up to 256 bytes of the writer's choosing."""
    policy: str
    """The policy's name."""
    remove: NotRequired[list[str]]
    """The digests that it gives up. They go first."""
    type: Literal["claimed"]


Code: TypeAlias = Literal[
    "malformed",
    "bad_name",
    "bad_cursor",
    "unauthenticated",
    "scope_too_small",
    "delegation_refused",
    "not_found",
    "unknown_tenant",
    "unknown_id",
    "method_not_allowed",
    "request_timeout",
    "revision_conflict",
    "idempotency_conflict",
    "role_in_use",
    "name_taken",
    "too_large",
    "quota_exceeded",
    "unknown_role",
    "unknown_template",
    "template_values",
    "built_in_role",
    "parent_cycle",
    "type_mismatch",
    "empty_period",
    "outside_history",
    "rate_limited",
    "overloaded",
    "not_caught_up",
    "unavailable",
    "outcome_unknown",
    "tenant_stopped",
    "internal",
    "too_much_work",
    "history_rewound",
    "key_exists",
    "bad_condition",
    "resource_in_use",
    "not_copyable",
    "requirement_failed",
    "other",
]
"""The stable name of a failure."""


ConditionResult: TypeAlias = Literal["true", "false", "missing", "error"]
"""What a condition came to. A rule that is undecided allows nothing, and denies."""


Consistency: TypeAlias = Literal["latest"]
"""How fresh an answer must be. Without it, a node answers from what it has."""


class Count(TypedDict):
    """How many things there are, and some of their names."""

    count: int
    """How many."""
    examples: list[str]
    """The first 5 in the order of names."""


CreateTenant = TypedDict(
    "CreateTenant",
    {
        "from": NotRequired[str | None],
        "with_wide_grants": NotRequired[bool | None],
    },
)


class DeleteOverrideChange(TypedDict):
    """Removes an override, if it exists."""

    op: Literal["delete_override"]
    permission: str
    """The permission or pattern, as it was written."""
    subject: str
    """The subject, as it was written."""
    subject_role: NotRequired[str | None]
    """The `subject_role` that it was written with, if any."""
    target: str
    """The target, as it was written."""


class DeletePermissionChange(TypedDict):
    """Removes the declaration of a permission. Roles that name it are not changed."""

    name: str
    """The permission."""
    op: Literal["delete_permission"]


class DeleteResourceChange(TypedDict):
    """Removes a resource and everything that mentions it."""

    op: Literal["delete_resource"]
    resource: str
    """Its name, or `uuid:` and its ID."""


class DeleteRoleChange(TypedDict):
    """Removes a role. One that is in use is refused, unless `cascade` is set."""

    cascade: NotRequired[bool]
    """
    Also removes every assignment, override, rule, include and template entry that names the
    role.
    """
    name: str
    """The role's name."""
    op: Literal["delete_role"]


class DeleteRuleChange(TypedDict):
    """Removes a rule, if it exists."""

    name: str
    """The rule's name."""
    op: Literal["delete_rule"]


class DeleteTemplateChange(TypedDict):
    """Removes a template. The assignments that it made stay."""

    name: str
    """The template's name."""
    op: Literal["delete_template"]


class DeleteTypeChange(TypedDict):
    """Removes a type's rule."""

    name: str
    """The type."""
    op: Literal["delete_type"]


Direction: TypeAlias = Literal["gained", "lost"]
"""Which way access changed."""


Effect: TypeAlias = Literal["allow", "deny"]
"""Whether a pattern or override allows or denies."""


class Formats(TypedDict):
    """The newest version of each stored format that a build reads. It reads all earlier ones too."""

    files: int
    """Of the data file."""
    records: int
    """Of records, and so of backups and of the log's stream."""
    snapshots: int
    """Of snapshots."""


Inherit: TypeAlias = Literal["down", "up", "none"]
"""The direction in which a role carries itself through parents."""


class Jump(TypedDict):
    """
    A gap in a tenant's revisions. Those in between may have been handed out in a history that was
    lost.
    """

    last_good_revision: int
    """The last revision before the gap."""
    revision: int
    """The history goes on from this one, which has the same facts."""


class KeyRevokedEvent(TypedDict):
    """A key was revoked."""

    id: str
    """The key's ID."""
    name: str
    """The key's name."""
    type: Literal["key_revoked"]


class Labels(TypedDict):
    """What people call some resources."""

    labels: dict[str, str]
    """
    For each resource that has one, the first 100 characters of its property `name`,
    `display_name`, `title`, `label` or `email`.
    """
    revision: int
    """The revision that this answer reflects."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""


LinkSide: TypeAlias = Literal["subject", "target"]
"""One end of an assignment or override."""


class Located(TypedDict):
    """Where a global ID is."""

    resource: str
    """The resource's current name."""
    tenant: str
    """The tenant's name."""


class Membership(TypedDict):
    """A seat on the way to a grant."""

    resource: str
    """Where it is seated."""
    role: str
    """The role in which the subject is seated, which is usually `member`."""


class Memberships(TypedDict):
    """One page of a subject's tenants, by name."""

    items: list[str]
    """The tenants in which it is the subject of an assignment, be that one which has yet to start."""
    next: str | None
    """The cursor of the next page; `null` on the last."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""
    unchecked: NotRequired[list[str]]
    """Tenants in which it may be, and that this node does not serve."""


class Named(TypedDict):
    """A resource's name at the time, and its global ID."""

    id: str
    """The ID, which outlasts renames."""
    resource: str
    """The name, as `type:id`."""


NearMissKind: TypeAlias = Literal[
    "unknown_permission",
    "unknown_subject",
    "unknown_resource",
    "missing_input",
    "not_started",
    "ended",
    "sealed",
    "not_inherited",
    "condition_false",
    "condition_error",
    "lacks_permission",
    "not_a_member",
    "other",
]
"""The kinds of near miss, the likeliest first."""


class OverrideDeletedEvent(TypedDict):
    """An override was removed."""

    permission: str
    """The permission or pattern."""
    subject: str
    """The subject's name at the time."""
    subject_id: NotRequired[str | None]
    """The subject's global ID."""
    subject_role: NotRequired[str | None]
    """The role in the subject whose holders are covered."""
    target: str
    """The target's name at the time."""
    target_id: NotRequired[str | None]
    """The target's global ID."""
    type: Literal["override_deleted"]


class OverrideRef(TypedDict):
    """An override's identity. Wide subjects and targets have no ID."""

    permission: str
    """The permission or pattern."""
    subject: str
    """The subject's name at the time."""
    subject_id: NotRequired[str | None]
    """The subject's global ID."""
    subject_role: NotRequired[str | None]
    """The role in the subject whose holders are covered."""
    target: str
    """The target's name at the time."""
    target_id: NotRequired[str | None]
    """The target's global ID."""


class Permission(TypedDict):
    """The declaration of a permission."""

    description: NotRequired[str | None]
    """Text for people. It never affects a decision."""
    name: str
    """The permission, named in full."""


class PermissionDeletedEvent(TypedDict):
    """The declaration of a permission was removed."""

    name: str
    """The permission."""
    type: Literal["permission_deleted"]


class PermissionPage(TypedDict):
    """One page of items."""

    items: list[Permission]
    """The items of this page."""
    next: str | None
    """The cursor of the next page; `null` on the last."""
    revision: int
    """The revision that this answer reflects."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""


class PermissionPutEvent(TypedDict):
    """A permission was declared."""

    description: NotRequired[str | None]
    """Text for people. It never affects a decision."""
    name: str
    """The permission, named in full."""
    type: Literal["permission_put"]


Properties: TypeAlias = dict[str, Any] | None
"""A JSON object of at most 16 levels. A stored one takes at most 16 KiB."""


class PutPermissionChange(TypedDict):
    """Declares a permission, so that lists know it."""

    description: NotRequired[str | None]
    """Text for people. It never affects a decision."""
    name: str
    """The permission, named in full."""
    op: Literal["put_permission"]


class PutResourceChange(TypedDict):
    """Registers or updates a resource. A field left out keeps its value."""

    op: Literal["put_resource"]
    parents: NotRequired[list[str]]
    """Replaces all its parents."""
    properties: NotRequired[Properties | None]
    """Free JSON, which the conditions of rules can read."""
    resource: str
    """Its name, or `uuid:` and its ID."""
    sealed: NotRequired[bool]
    """Stops what is granted on its ancestors from reaching it."""
    status: NotRequired[str | None]
    """What type rules compare. `null` clears it."""


class PutRoleChange(TypedDict):
    """Defines a role, or replaces it whole."""

    allow: NotRequired[list[str]]
    """The patterns of the permissions that it allows."""
    deny: NotRequired[list[str]]
    """The patterns of the permissions that it denies."""
    description: NotRequired[str | None]
    """Text for people. It never affects a decision."""
    includes: NotRequired[list[str]]
    """Other roles whose patterns it has too."""
    inherit: NotRequired[Inherit | None]
    """`down` unless given; `up` for `member`."""
    name: str
    """The role's name."""
    op: Literal["put_role"]
    properties: NotRequired[Properties]
    """Free JSON. It never affects a decision."""


class PutRuleChange(TypedDict):
    """Defines a rule, or replaces it whole."""

    description: NotRequired[str | None]
    """Text for people. It never affects a decision."""
    effect: Effect
    """Whether it allows or denies."""
    name: str
    """The rule's name."""
    op: Literal["put_rule"]
    permissions: list[str]
    """Permissions or patterns."""
    role: NotRequired[str | None]
    """The role that has those patterns as its own while the condition holds."""
    subject: NotRequired[str | None]
    """Makes the rule an override for `type:id`, `type:*`, `*` or `anyone`."""
    subject_role: NotRequired[str | None]
    """
    Covers whoever is seated in the subject in this role, in place of the subject and its
    members.
    """
    target: NotRequired[str | None]
    """What the override is on: `type:id`, `type:*`, a type, `self` or `*`."""
    when: str
    """The condition, in CEL."""


class PutTypeChange(TypedDict):
    """Sets which permissions exist on a type."""

    name: str
    """The type."""
    op: Literal["put_type"]
    permissions: NotRequired[dict[str, list[str]]]
    """Each permission with the statuses in which it is usable; none listed means any."""
    type_permissions: NotRequired[list[str]]
    """The permissions that exist on the type itself, such as one to create a resource."""


Reason: TypeAlias = Literal[
    "not_applicable",
    "wrong_status",
    "denied_by_override",
    "allowed_by_override",
    "denied_by_role",
    "allowed_by_role",
    "no_grant",
]
"""The line of the decision table that gave the answer."""


class RecordedRule(TypedDict):
    """A rule as the log records it, with the global IDs of the resources that it is for and on."""

    description: NotRequired[str | None]
    """Text for people. It never affects a decision."""
    effect: Effect
    """Whether it allows or denies."""
    name: str
    """The rule's name."""
    permissions: list[str]
    """Permissions or patterns."""
    role: NotRequired[str | None]
    """The role that has those patterns as its own while the condition holds."""
    subject: NotRequired[str | None]
    """Makes the rule an override for `type:id`, `type:*`, `*` or `anyone`."""
    subject_id: NotRequired[str | None]
    """The subject's global ID."""
    subject_role: NotRequired[str | None]
    """
    Covers whoever is seated in the subject in this role, in place of the subject and its
    members.
    """
    target: NotRequired[str | None]
    """What the override is on: `type:id`, `type:*`, a type, `self` or `*`."""
    target_id: NotRequired[str | None]
    """The target's global ID."""
    when: str
    """The condition, in CEL."""


class RenameResourceChange(TypedDict):
    """Gives a resource a new name of the same type. It keeps its ID and all that mentions it."""

    op: Literal["rename_resource"]
    resource: str
    """Its present name, or `uuid:` and its ID."""
    to: str
    """Its new name."""


class Resource(TypedDict):
    """A registered resource."""

    id: str
    """Its global ID, which outlasts renames."""
    name: str
    """Its name, as `type:id`."""
    parents: list[str]
    """The names of its parents."""
    properties: NotRequired[Properties]
    """Free JSON, which the conditions of rules can read."""
    sealed: bool
    """What is granted on its ancestors does not reach it."""
    status: str | None
    """What type rules compare."""


class ResourceDeletedEvent(TypedDict):
    """
    A resource was removed, with every assignment, override, rule, parent link and template
    entry that mentioned it.
    """

    id: str
    """The ID, which outlasts renames."""
    resource: str
    """The name, as `type:id`."""
    type: Literal["resource_deleted"]


class ResourcePage(TypedDict):
    """One page of items."""

    items: list[Resource]
    """The items of this page."""
    next: str | None
    """The cursor of the next page; `null` on the last."""
    revision: int
    """The revision that this answer reflects."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""


class ResourceRegisteredEvent(TypedDict):
    """A resource was mentioned for the first time, and got its global ID."""

    id: str
    """The ID, which outlasts renames."""
    resource: str
    """The name, as `type:id`."""
    type: Literal["resource_registered"]


class ResourceRenamedEvent(TypedDict):
    """A resource got a new name."""

    id: str
    """The ID, which outlasts renames."""
    resource: str
    """The name, as `type:id`."""
    to: str
    """Its new name."""
    type: Literal["resource_renamed"]


class ResourceUpdatedEvent(TypedDict):
    """A resource was changed. Only the fields that changed are present."""

    id: str
    """The ID, which outlasts renames."""
    parents: NotRequired[list[Named] | None]
    """All its parents from now on."""
    properties: NotRequired[Properties | None]
    """Its new properties."""
    resource: str
    """The name, as `type:id`."""
    sealed: NotRequired[bool | None]
    """Whether it is sealed from now on."""
    status: NotRequired[str | None]
    """Its new status; `null` if that was cleared."""
    type: Literal["resource_updated"]


class Revert(TypedDict):
    """One new commit that brings a tenant's facts back to how they were. Keys stay as they are."""

    access: NotRequired[AccessFilter | None]
    """Narrows the `access` of a dry run."""
    actor: NotRequired[str | None]
    """Who asks for this, for the history."""
    context: NotRequired[Properties | None]
    """What conditions see as `context`, for the `access` of a dry run."""
    cursor: NotRequired[str | None]
    """The `next` of the page before."""
    dry_run: NotRequired[bool]
    """Records nothing, and answers as the dry run of a write does."""
    expected_revision: NotRequired[int]
    """Refuses the commit unless this is the tenant's revision."""
    limit: NotRequired[int | None]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    possible: NotRequired[bool | None]
    """
    Reports moves among `never`, `conditional` and `always`: each row gains `before` and
    `after`.
    """
    reason: NotRequired[str | None]
    """Why, for the history."""
    to: int
    """The revision whose facts are wanted."""


class Role(TypedDict):
    """A role as stored."""

    allow: list[str]
    """The patterns of the permissions that it allows."""
    deny: list[str]
    """The patterns of the permissions that it denies."""
    description: NotRequired[str | None]
    """Text for people. It never affects a decision."""
    includes: list[str]
    """Other roles whose patterns it has too."""
    inherit: Inherit
    """The direction in which it carries itself through parents."""
    name: str
    """The role's name."""
    properties: NotRequired[Properties]
    """Free JSON. It never affects a decision."""


class RoleDeletedEvent(TypedDict):
    """A role was removed."""

    cascade: bool
    """Everything that named the role went with it."""
    name: str
    """The role's name."""
    type: Literal["role_deleted"]


class RolePage(TypedDict):
    """One page of items."""

    items: list[Role]
    """The items of this page."""
    next: str | None
    """The cursor of the next page; `null` on the last."""
    revision: int
    """The revision that this answer reflects."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""


class RolePutEvent(TypedDict):
    """A role was defined, or replaced whole."""

    allow: list[str]
    """The patterns of the permissions that it allows."""
    deny: list[str]
    """The patterns of the permissions that it denies."""
    description: NotRequired[str | None]
    """Text for people. It never affects a decision."""
    includes: list[str]
    """Other roles whose patterns it has too."""
    inherit: Inherit
    """The direction in which it carries itself through parents."""
    name: str
    """The role's name."""
    properties: NotRequired[Properties]
    """Free JSON. It never affects a decision."""
    type: Literal["role_put"]


class Rule(TypedDict):
    """Allows or denies while a condition holds. It has either a `role`, or a `subject` and a `target`."""

    description: NotRequired[str | None]
    """Text for people. It never affects a decision."""
    effect: Effect
    """Whether it allows or denies."""
    name: str
    """The rule's name."""
    permissions: list[str]
    """Permissions or patterns."""
    role: NotRequired[str | None]
    """The role that has those patterns as its own while the condition holds."""
    subject: NotRequired[str | None]
    """Makes the rule an override for `type:id`, `type:*`, `*` or `anyone`."""
    subject_role: NotRequired[str | None]
    """
    Covers whoever is seated in the subject in this role, in place of the subject and its
    members.
    """
    target: NotRequired[str | None]
    """What the override is on: `type:id`, `type:*`, a type, `self` or `*`."""
    when: str
    """The condition, in CEL."""


class RuleDeletedEvent(TypedDict):
    """A rule was removed. This is what it had been."""

    description: NotRequired[str | None]
    """Text for people. It never affects a decision."""
    effect: Effect
    """Whether it allows or denies."""
    name: str
    """The rule's name."""
    permissions: list[str]
    """Permissions or patterns."""
    role: NotRequired[str | None]
    """The role that has those patterns as its own while the condition holds."""
    subject: NotRequired[str | None]
    """Makes the rule an override for `type:id`, `type:*`, `*` or `anyone`."""
    subject_id: NotRequired[str | None]
    """The subject's global ID."""
    subject_role: NotRequired[str | None]
    """
    Covers whoever is seated in the subject in this role, in place of the subject and its
    members.
    """
    target: NotRequired[str | None]
    """What the override is on: `type:id`, `type:*`, a type, `self` or `*`."""
    target_id: NotRequired[str | None]
    """The target's global ID."""
    type: Literal["rule_deleted"]
    when: str
    """The condition, in CEL."""


class RulePage(TypedDict):
    """One page of items."""

    items: list[Rule]
    """The items of this page."""
    next: str | None
    """The cursor of the next page; `null` on the last."""
    revision: int
    """The revision that this answer reflects."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""


class RulePutEvent(TypedDict):
    """A rule was defined, or replaced whole."""

    description: NotRequired[str | None]
    """Text for people. It never affects a decision."""
    effect: Effect
    """Whether it allows or denies."""
    name: str
    """The rule's name."""
    permissions: list[str]
    """Permissions or patterns."""
    role: NotRequired[str | None]
    """The role that has those patterns as its own while the condition holds."""
    subject: NotRequired[str | None]
    """Makes the rule an override for `type:id`, `type:*`, `*` or `anyone`."""
    subject_id: NotRequired[str | None]
    """The subject's global ID."""
    subject_role: NotRequired[str | None]
    """
    Covers whoever is seated in the subject in this role, in place of the subject and its
    members.
    """
    target: NotRequired[str | None]
    """What the override is on: `type:id`, `type:*`, a type, `self` or `*`."""
    target_id: NotRequired[str | None]
    """The target's global ID."""
    type: Literal["rule_put"]
    when: str
    """The condition, in CEL."""


Scope: TypeAlias = Literal["read", "write", "admin"]
"""What a tenant's key may do. Each scope includes those before it."""


Secret: TypeAlias = str
"""Text that `Debug` does not show."""


class SetAssignmentsChange(TypedDict):
    """Afterwards exactly these subjects have a role on a target."""

    op: Literal["set_assignments"]
    role: str
    """The role's name."""
    subject_type: NotRequired[str | None]
    """Leaves the subjects of other types alone."""
    subjects: list[str]
    """Up to 100,000 subjects."""
    target: str
    """What it is on."""


class SignIn(TypedDict):
    """An identity provider at which people can sign in to the console."""

    authorization_endpoint: str
    """Where the browser is sent."""
    client_id: str
    """The console's name at the provider."""
    issuer: str
    """The provider's issuer URL."""
    scope: str
    """The OAuth scopes to ask for."""
    token_endpoint: str
    """Where it gets a token for its code."""


class StatusNeeded(TypedDict):
    """Why a resource's status stood in the way."""

    actual: str | None
    """The resource's status, if it has one."""
    needed: list[str]
    """The statuses in which the permission can be used."""


class StoppedTenant(TypedDict):
    """A tenant that a node does not serve."""

    tenant: str
    """The tenant's name."""
    why: str
    """The cause and the fix, in words."""


class StreamStatus(TypedDict):
    """A stream in JetStream."""

    bytes: int
    """What it holds."""
    free_bytes: int | None
    """What it can still take, if that is known."""
    name: str
    """The stream's name."""
    replicas: int
    """How many NATS servers hold it."""


class TemplateDeletedEvent(TypedDict):
    """A template was removed."""

    name: str
    """The template's name."""
    type: Literal["template_deleted"]


class TextPosition(TypedDict):
    """A place in a text."""

    column: int
    """The code point in that line, from 1."""
    line: int
    """The line, from 1."""


Time: TypeAlias = str


class TypeDeletedEvent(TypedDict):
    """A type's rule was removed."""

    name: str
    """The type."""
    type: Literal["type_deleted"]


class TypePutEvent(TypedDict):
    """A type's rule was set."""

    name: str
    """The type."""
    permissions: NotRequired[dict[str, list[str]]]
    """Each permission with the statuses in which it is usable; none listed means any."""
    type: Literal["type_put"]
    type_permissions: NotRequired[list[str]]
    """The permissions that exist on the type itself, such as one to create a resource."""


class TypeRule(TypedDict):
    """Which permissions exist on a type's resources, and on the type itself."""

    name: str
    """The type."""
    permissions: dict[str, list[str]]
    """Each permission with the statuses in which it is usable; none listed means any."""
    type_permissions: list[str]
    """The permissions that exist on the type itself, such as one to create a resource."""


class TypeRulePage(TypedDict):
    """One page of items."""

    items: list[TypeRule]
    """The items of this page."""
    next: str | None
    """The cursor of the next page; `null` on the last."""
    revision: int
    """The revision that this answer reflects."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""


class UnassignAllChange(TypedDict):
    """Removes all the assignments of one subject, or on one target."""

    op: Literal["unassign_all"]
    role: NotRequired[str]
    """Only those of this role."""
    subject: NotRequired[str | None]
    """Those of this subject, with any `subject_role`."""
    target: NotRequired[str | None]
    """Or those on this target."""


class UnassignChange(TypedDict):
    """Removes an assignment, if it exists."""

    op: Literal["unassign"]
    role: str
    """The role's name."""
    subject: str
    """The subject, as it was assigned."""
    subject_role: NotRequired[str | None]
    """The `subject_role` that it was assigned with, if any."""
    target: str
    """The target, as it was assigned."""


class UnassignedAllEvent(TypedDict):
    """All the assignments of one subject, or on one target, were removed."""

    id: NotRequired[str | None]
    """Its global ID, unless it is wide."""
    name: str
    """The subject's or target's name at the time."""
    role: NotRequired[str | None]
    """Only this role went. Without it, all did, and so did the allow overrides."""
    side: LinkSide
    """Which side of the assignments `name` is."""
    type: Literal["unassigned_all"]


class UnassignedEvent(TypedDict):
    """An assignment was removed."""

    role: str
    """The role's name."""
    subject: str
    """The subject's name at the time."""
    subject_id: NotRequired[str | None]
    """The subject's global ID."""
    subject_role: NotRequired[str | None]
    """The role in the subject whose holders are covered."""
    target: str
    """The target's name at the time."""
    target_id: NotRequired[str | None]
    """The target's global ID."""
    type: Literal["unassigned"]


class Verdict(TypedDict):
    """What a role says about a permission, where it is held."""

    effect: Effect
    """Whether the role allows or denies it."""
    own: bool
    """The role says so by a pattern of its own, and not through a role that it includes."""


class Verdicts(TypedDict):
    """A row for each role, with a cell for each permission; `null` where the role says nothing."""

    results: list[list[Verdict | None]]
    """The rows, in the order of the request's roles."""
    revision: int
    """The revision that this answer reflects."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""


class Verified(TypedDict):
    """What a replay of one tenant's whole log has found."""

    fault: str | None
    """The first thing that is wrong."""
    hash: str
    """The hash of its last record, in hex."""
    ignored_snapshots: int
    """Snapshots that are damaged or of another version, and so are never used."""
    revision: int
    """The revision of its last record."""
    snapshots: int
    """Snapshots that equal the replay."""
    tenant: str
    """The tenant's name."""


class StringPage(TypedDict):
    """One page of items."""

    items: list[str]
    """The items of this page."""
    next: str | None
    """The cursor of the next page; `null` on the last."""
    revision: int
    """The revision that this answer reflects."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""


class BackupParametersQuery(TypedDict):
    skip_damaged: NotRequired[bool]
    """
    Leaves a damaged tenant out, and notes that in the backup. Without it, the backup breaks off
    there.
    """


class ListSharedKeysParametersQuery(TypedDict):
    at: NotRequired[Time]
    at_revision: NotRequired[int]
    """Answers as things stood right after that commit."""
    consistency: NotRequired[Consistency]
    cursor: NotRequired[str]
    """The `next` of the page before."""
    limit: NotRequired[int]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    min_revision: NotRequired[int]
    """Waits up to 5 seconds until this node has that revision."""


class SharedKeyEventsParametersQuery(TypedDict):
    actor: NotRequired[str]
    """Only commits that name this actor."""
    after: NotRequired[int]
    """Only commits after this revision."""
    limit: NotRequired[int]
    """The most commits in a page: 1,000 unless given, and at most 10,000."""
    max_events: NotRequired[int]
    """Shows only so many events of each commit, and counts the others as `omitted`."""
    role: NotRequired[str]
    """Only events about this role."""
    since: NotRequired[Time]
    subject: NotRequired[str]
    """Only events about this subject."""
    target: NotRequired[str]
    """Only events about this target."""
    until: NotRequired[Time]


class RevokeSharedKeyParametersQuery(TypedDict):
    actor: NotRequired[str]
    """Who asks for this, for the history."""
    reason: NotRequired[str]
    """Why, for the history."""


class MembershipsParametersQuery(TypedDict):
    consistency: NotRequired[Consistency]
    cursor: NotRequired[str]
    """The `next` of the page before."""
    limit: NotRequired[int]
    """The most tenants that a page looks at: 1,000 unless given, and at most 10,000."""
    subject: str
    """Its name, as `type:id`."""


SignInResponse: TypeAlias = list[SignIn]


class ListTenantsParametersQuery(TypedDict):
    cursor: NotRequired[str]
    """The `next` of the page before."""
    limit: NotRequired[int]
    """The most items in a page: 1,000 unless given, and at most 10,000."""


class AssignmentsParametersQuery(TypedDict):
    at: NotRequired[Time]
    at_revision: NotRequired[int]
    """Answers as things stood right after that commit."""
    consistency: NotRequired[Consistency]
    cursor: NotRequired[str]
    """The `next` of the page before."""
    indirect: NotRequired[bool]
    """
    With only `subject` or only `target`: in place of those that name it, those that reach it
    through groups, ancestors and wide forms.
    """
    limit: NotRequired[int]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    min_revision: NotRequired[int]
    """Waits up to 5 seconds until this node has that revision."""
    role: NotRequired[str]
    """Only those of this role."""
    search: NotRequired[str]
    """Text that the subject, role or target holds, in any case."""
    subject: NotRequired[str]
    """Only those of this subject."""
    target: NotRequired[str]
    """Only those on this target."""
    wide: NotRequired[bool]
    """With no other filter: only those that name no particular resource on either side."""


class CatalogueParametersQuery(TypedDict):
    at: NotRequired[Time]
    at_revision: NotRequired[int]
    """Answers as things stood right after that commit."""
    consistency: NotRequired[Consistency]
    cursor: NotRequired[str]
    """The `next` of the page before."""
    limit: NotRequired[int]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    min_revision: NotRequired[int]
    """Waits up to 5 seconds until this node has that revision."""
    name: NotRequired[str]
    """This exact name."""
    search: NotRequired[str]
    """Text that the name holds, in any case."""


class ClaimsParametersQuery(TypedDict):
    at: NotRequired[Time]
    at_revision: NotRequired[int]
    """Answers as things stood right after that commit."""
    consistency: NotRequired[Consistency]
    cursor: NotRequired[str]
    """The `next` of the page before."""
    limit: NotRequired[int]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    min_revision: NotRequired[int]
    """Waits up to 5 seconds until this node has that revision."""
    name: NotRequired[str]
    """This exact name."""
    search: NotRequired[str]
    """Text that the name holds, in any case."""


class EventsParametersQuery(TypedDict):
    actor: NotRequired[str]
    """Only commits that name this actor."""
    after: NotRequired[int]
    """Only commits after this revision."""
    limit: NotRequired[int]
    """The most commits in a page: 1,000 unless given, and at most 10,000."""
    max_events: NotRequired[int]
    """Shows only so many events of each commit, and counts the others as `omitted`."""
    role: NotRequired[str]
    """Only events about this role."""
    since: NotRequired[Time]
    subject: NotRequired[str]
    """Only events about this subject."""
    target: NotRequired[str]
    """Only events about this target."""
    until: NotRequired[Time]


class HistoryParametersQuery(TypedDict):
    cursor: NotRequired[str]
    """The `next` of the page before."""
    limit: NotRequired[int]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    role: NotRequired[str]
    """Only those of this role."""
    subject: NotRequired[str]
    """Only those of this subject."""
    target: NotRequired[str]
    """Only those on this target."""


class ListKeysParametersQuery(TypedDict):
    at: NotRequired[Time]
    at_revision: NotRequired[int]
    """Answers as things stood right after that commit."""
    consistency: NotRequired[Consistency]
    cursor: NotRequired[str]
    """The `next` of the page before."""
    limit: NotRequired[int]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    min_revision: NotRequired[int]
    """Waits up to 5 seconds until this node has that revision."""


class RevokeKeyParametersQuery(TypedDict):
    actor: NotRequired[str]
    """Who asks for this, for the history."""
    reason: NotRequired[str]
    """Why, for the history."""


class OverridesParametersQuery(TypedDict):
    at: NotRequired[Time]
    at_revision: NotRequired[int]
    """Answers as things stood right after that commit."""
    consistency: NotRequired[Consistency]
    cursor: NotRequired[str]
    """The `next` of the page before."""
    indirect: NotRequired[bool]
    """
    With only `subject` or only `target`: in place of those that name it, those that reach it
    through groups, ancestors and wide forms.
    """
    limit: NotRequired[int]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    min_revision: NotRequired[int]
    """Waits up to 5 seconds until this node has that revision."""
    permission: NotRequired[str]
    """The pattern, as it was written."""
    search: NotRequired[str]
    """Text that the subject, pattern or target holds, in any case."""
    subject: NotRequired[str]
    """Only those of this subject."""
    target: NotRequired[str]
    """Only those on this target."""
    wide: NotRequired[bool]
    """With no other filter: only those that name no particular resource on either side."""


class PermissionsParametersQuery(TypedDict):
    at: NotRequired[Time]
    at_revision: NotRequired[int]
    """Answers as things stood right after that commit."""
    consistency: NotRequired[Consistency]
    cursor: NotRequired[str]
    """The `next` of the page before."""
    limit: NotRequired[int]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    min_revision: NotRequired[int]
    """Waits up to 5 seconds until this node has that revision."""
    name: NotRequired[str]
    """This exact name."""
    search: NotRequired[str]
    """Text that the name holds, in any case."""


class ResourcesParametersQuery(TypedDict):
    at: NotRequired[Time]
    at_revision: NotRequired[int]
    """Answers as things stood right after that commit."""
    consistency: NotRequired[Consistency]
    cursor: NotRequired[str]
    """The `next` of the page before."""
    in_properties: NotRequired[bool]
    """`search` also looks at the values in `properties`."""
    limit: NotRequired[int]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    min_revision: NotRequired[int]
    """Waits up to 5 seconds until this node has that revision."""
    name: NotRequired[str]
    """This exact name."""
    parent: NotRequired[str]
    """Only the children of this resource."""
    search: NotRequired[str]
    """Text that the name holds, in any case."""
    type: NotRequired[str]
    """Only resources of this type."""


class RestoreTenantParametersQuery(TypedDict):
    replace: NotRequired[bool]
    """If the tenant exists, gives it up for the backup's."""


class RolesParametersQuery(TypedDict):
    at: NotRequired[Time]
    at_revision: NotRequired[int]
    """Answers as things stood right after that commit."""
    consistency: NotRequired[Consistency]
    cursor: NotRequired[str]
    """The `next` of the page before."""
    limit: NotRequired[int]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    min_revision: NotRequired[int]
    """Waits up to 5 seconds until this node has that revision."""
    name: NotRequired[str]
    """This exact name."""
    search: NotRequired[str]
    """Text that the name holds, in any case."""


class RulesParametersQuery(TypedDict):
    at: NotRequired[Time]
    at_revision: NotRequired[int]
    """Answers as things stood right after that commit."""
    consistency: NotRequired[Consistency]
    cursor: NotRequired[str]
    """The `next` of the page before."""
    limit: NotRequired[int]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    min_revision: NotRequired[int]
    """Waits up to 5 seconds until this node has that revision."""
    name: NotRequired[str]
    """This exact name."""
    search: NotRequired[str]
    """Text that the name holds, in any case."""


class TemplatesParametersQuery(TypedDict):
    at: NotRequired[Time]
    at_revision: NotRequired[int]
    """Answers as things stood right after that commit."""
    consistency: NotRequired[Consistency]
    cursor: NotRequired[str]
    """The `next` of the page before."""
    limit: NotRequired[int]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    min_revision: NotRequired[int]
    """Waits up to 5 seconds until this node has that revision."""
    name: NotRequired[str]
    """This exact name."""
    search: NotRequired[str]
    """Text that the name holds, in any case."""


class TypesParametersQuery(TypedDict):
    at: NotRequired[Time]
    at_revision: NotRequired[int]
    """Answers as things stood right after that commit."""
    consistency: NotRequired[Consistency]
    cursor: NotRequired[str]
    """The `next` of the page before."""
    limit: NotRequired[int]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    min_revision: NotRequired[int]
    """Waits up to 5 seconds until this node has that revision."""
    name: NotRequired[str]
    """This exact name."""
    search: NotRequired[str]
    """Text that the name holds, in any case."""


class WatchParametersQuery(TypedDict):
    after: NotRequired[int]
    """Starts after this revision, and not now."""


class WatchAccessParametersQuery(TypedDict):
    after: NotRequired[int]
    """Starts after this revision, and not now."""
    context: NotRequired[str]
    """What conditions see as `context`. In a query it is JSON text."""
    permission: NotRequired[str]
    """Only this permission."""
    possible: NotRequired[bool]
    """
    Reports moves among `never`, `conditional` and `always`: each row gains `before` and
    `after`.
    """
    resource: NotRequired[str]
    """Only this resource."""
    resource_type: NotRequired[str]
    """Without it, the feed is about the tenant itself. With `*`, it is about that and every type."""
    subject: NotRequired[str]
    """Only this subject."""
    subject_type: str
    """Only subjects of this type, or with `*` those of every type."""
    wide: NotRequired[bool]
    """
    Adds rows for stand-ins, such as the subject `anonymous`, the resource `doc:*` and the
    permission `invoice.*`.
    """


class VerifyParametersQuery(TypedDict):
    cursor: NotRequired[str]
    """The `next` of the page before."""
    limit: NotRequired[int]
    """The most items in a page: 1,000 unless given, and at most 10,000."""


class AccessChange(TypedDict):
    """A subject gained or lost a permission."""

    after: NotRequired[Access]
    """With `possible`: the later access."""
    before: NotRequired[Access]
    """With `possible`: the earlier access."""
    change: Direction
    """Which way it changed."""
    permission: str
    """The permission, named in full."""
    resource: str | None
    """`null` stands for the tenant itself."""
    subject: str
    """Whose access changed."""
    wide: NotRequired[bool]
    """With `possible`: the row has a stand-in."""


class AccessChangePage(TypedDict):
    """One page of items."""

    items: list[AccessChange]
    """The items of this page."""
    next: str | None
    """The cursor of the next page; `null` on the last."""
    revision: int
    """The revision that this answer reflects."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""


class AccessUpdate(TypedDict):
    """The changes of access that one commit caused, or a part of them."""

    actor: str | None
    """Whom the writer named. It is not verified."""
    items: list[AccessChange]
    """Who gained and lost what."""
    key: str | None
    """
    `root`, the ID of a key, or a token's issuer and subject as `ISSUER#SUB`. It is `null` where
    no key was used, as for starts and expiries.
    """
    more: bool
    """More parts of this revision follow."""
    on_behalf_of: str | None
    """The subject by whose entitlements the commit was judged."""
    reason: str | None
    """Why, as the writer gave it."""
    revision: int
    """The tenant's revision right after the commit."""
    time: Time
    """When the commit was made."""


class Alarm(TypedDict):
    """Something about a change that deserves a second look."""

    detail: str
    """The same, in one sentence."""
    kind: AlarmKind
    """What it is."""


class AssignChange(TypedDict):
    """Makes an assignment, or replaces its times and properties."""

    expires_at: NotRequired[Time | None]
    """When it stops counting. Without it, never."""
    op: Literal["assign"]
    properties: NotRequired[Properties]
    """Free JSON, which the conditions of rules can read."""
    role: str
    """The role's name."""
    starts_at: NotRequired[Time | None]
    """When it begins to count. Without it, at once."""
    subject: str
    """Who gets it: `type:id`, `type:*`, `*` or `anyone`."""
    subject_role: NotRequired[str | None]
    """
    Covers whoever is seated in the subject in this role, in place of the subject and its
    members.
    """
    target: str
    """What it is on: `type:id`, `type:*`, a type, `self` or `*`."""


class AssignedEvent(TypedDict):
    """An assignment was made or amended."""

    expires_at: NotRequired[Time | None]
    """When it stops counting. Without it, never."""
    properties: NotRequired[Properties]
    """Its free JSON."""
    replaced: NotRequired[bool]
    """The assignment existed, and got new times or properties."""
    role: str
    """The role's name."""
    starts_at: NotRequired[Time | None]
    """When it begins to count. Without it, at once."""
    subject: str
    """The subject's name at the time."""
    subject_id: NotRequired[str | None]
    """The subject's global ID."""
    subject_role: NotRequired[str | None]
    """The role in the subject whose holders are covered."""
    target: str
    """The target's name at the time."""
    target_id: NotRequired[str | None]
    """The target's global ID."""
    type: Literal["assigned"]


class Assignment(TypedDict):
    """A subject has a role on a target."""

    expires_at: NotRequired[Time | None]
    """When it stops counting. Without it, never."""
    properties: NotRequired[Properties]
    """Free JSON, which the conditions of rules can read."""
    role: str
    """The role's name."""
    starts_at: NotRequired[Time | None]
    """When it begins to count. Without it, at once."""
    subject: str
    """Who gets it: `type:id`, `type:*`, `*` or `anyone`."""
    subject_role: NotRequired[str | None]
    """
    Covers whoever is seated in the subject in this role, in place of the subject and its
    members.
    """
    target: str
    """What it is on: `type:id`, `type:*`, a type, `self` or `*`."""


class AssignmentExpiredEvent(TypedDict):
    """An assignment's `expires_at` has come, and it is gone."""

    at: Time
    """When it stopped counting, which can be before the commit."""
    role: str
    """The role's name."""
    subject: str
    """The subject's name at the time."""
    subject_id: NotRequired[str | None]
    """The subject's global ID."""
    subject_role: NotRequired[str | None]
    """The role in the subject whose holders are covered."""
    target: str
    """The target's name at the time."""
    target_id: NotRequired[str | None]
    """The target's global ID."""
    type: Literal["assignment_expired"]


class AssignmentFact(TypedDict):
    """An assignment as stored."""

    expires_at: NotRequired[Time | None]
    """When it stops counting. Without it, never."""
    properties: NotRequired[Properties]
    """Free JSON, which the conditions of rules can read."""
    revision: int
    """The commit that last set it."""
    role: str
    """The role's name."""
    starts_at: NotRequired[Time | None]
    """When it begins to count. Without it, at once."""
    subject: str
    """The subject's name at the time."""
    subject_id: NotRequired[str | None]
    """The subject's global ID."""
    subject_role: NotRequired[str | None]
    """The role in the subject whose holders are covered."""
    target: str
    """The target's name at the time."""
    target_id: NotRequired[str | None]
    """The target's global ID."""


class AssignmentFactPage(TypedDict):
    """One page of items."""

    items: list[AssignmentFact]
    """The items of this page."""
    next: str | None
    """The cursor of the next page; `null` on the last."""
    revision: int
    """The revision that this answer reflects."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""


class AssignmentStartedEvent(TypedDict):
    """An assignment's `starts_at` has come."""

    at: Time
    """When it began to count, which can be before the commit."""
    role: str
    """The role's name."""
    subject: str
    """The subject's name at the time."""
    subject_id: NotRequired[str | None]
    """The subject's global ID."""
    subject_role: NotRequired[str | None]
    """The role in the subject whose holders are covered."""
    target: str
    """The target's name at the time."""
    target_id: NotRequired[str | None]
    """The target's global ID."""
    type: Literal["assignment_started"]


class AuthzenAction(TypedDict):
    name: str
    properties: NotRequired[AuthzenContext | None]


class Context(TypedDict):
    missing: NotRequired[list[str]]
    reason: Reason
    revision: int
    stale: NotRequired[bool]


class AuthzenAnswer(TypedDict):
    context: Context | Context1
    decision: bool


class AuthzenAnswers1(TypedDict):
    evaluations: list[AuthzenAnswer]


AuthzenAnswers: TypeAlias = AuthzenAnswers1 | AuthzenAnswer


class AuthzenEntry(TypedDict):
    action: NotRequired[AuthzenAction | None]
    context: NotRequired[AuthzenContext | None]
    resource: NotRequired[AuthzenEntity | None]
    subject: NotRequired[AuthzenEntity | None]


class AuthzenEvaluation(TypedDict):
    """An evaluation on its own has no defaults to fall back on."""

    action: AuthzenAction
    context: NotRequired[AuthzenContext | None]
    resource: AuthzenEntity
    subject: AuthzenEntity


class AuthzenOptions(TypedDict):
    evaluations_semantic: NotRequired[AuthzenSemantic | None]


class AuthzenSearch(TypedDict):
    action: NotRequired[AuthzenAction | None]
    context: NotRequired[AuthzenContext | None]
    page: NotRequired[AuthzenPageAsked | None]
    resource: AuthzenSearchEntity
    subject: AuthzenSearchEntity


class Caller(TypedDict):
    """What the key or token of a request may do."""

    key: NotRequired[str | None]
    """For a shared key or a token: what its commits record as their `key`."""
    root: bool
    """It may do everything."""
    scope: Scope
    """`admin` for root. For a token, the largest that it has in any tenant."""
    tenant: str | None
    """`null` unless it is a key of one tenant."""
    tenants: NotRequired[list[str] | None]
    """For a shared key or a token: the names and prefixes of the tenants that it covers."""


class CheckRoles(TypedDict):
    """
    What each of some roles says about each of some permissions. The pairs count as checks of a
    batch.
    """

    at: NotRequired[Time | None]
    """Answers as things stood at that past instant."""
    at_revision: NotRequired[int | None]
    """Answers as things stood right after that commit."""
    consistency: NotRequired[Consistency | None]
    """`latest` reflects every write that was acknowledged anywhere before this request."""
    min_revision: NotRequired[int | None]
    """Waits up to 5 seconds until this node has that revision."""
    permissions: list[str]
    """The columns of the answer."""
    roles: list[str]
    """The rows of the answer."""


class Cleared(TypedDict):
    """What an `unassign_all` removed, without a list of it."""

    id: NotRequired[str | None]
    """Its global ID, unless it is wide."""
    name: str
    """The subject's or target's name at the time."""
    role: NotRequired[str | None]
    """Only this role went. Without it, all did, and so did the allow overrides."""
    side: LinkSide
    """Which side of the assignments `name` is."""


ClockMendedEvent = TypedDict(
    "ClockMendedEvent",
    {
        "from": Time,
        "type": Literal["clock_mended"],
    },
)


class CreateKey(TypedDict):
    """Makes a key for one tenant."""

    actor: NotRequired[str | None]
    """Who asks for this, for the history."""
    expires_at: NotRequired[Time | None]
    """When the key stops working. Without it, never."""
    name: str
    """What the key is for, as lists show it."""
    reason: NotRequired[str | None]
    """Why, for the history."""
    scope: Scope
    """What the key may do."""


class CreateSharedKey(TypedDict):
    """Makes a key for many tenants."""

    actor: NotRequired[str | None]
    """Who asks for this, for the history."""
    expires_at: NotRequired[Time | None]
    """When the key stops working. Without it, never."""
    may_create_tenants: NotRequired[bool | None]
    """The key may create the tenants that it covers."""
    name: str
    """What the key is for, as lists show it."""
    reason: NotRequired[str | None]
    """Why, for the history."""
    scope: Scope
    """What the key may do in each of its tenants."""
    tenants: list[str]
    """Up to 200 names, or prefixes that end in `*`. They cover later tenants too, and `*` is all."""


Diff = TypedDict(
    "Diff",
    {
        "context": NotRequired[Properties | None],
        "cursor": NotRequired[str | None],
        "from": int,
        "limit": NotRequired[int | None],
        "permission": NotRequired[str | None],
        "possible": NotRequired[bool | None],
        "resource": NotRequired[str | None],
        "resource_type": NotRequired[str | None],
        "subject": NotRequired[str | None],
        "subject_type": str,
        "to": NotRequired[int | None],
        "wide": NotRequired[bool | None],
    },
)


class Ending(TypedDict):
    """How an assignment ended."""

    actor: str | None
    """Whom the writer named. It is not verified."""
    cause: Cause
    """What ended it."""
    key: str | None
    """
    `root`, the ID of a key, or a token's issuer and subject as `ISSUER#SUB`. It is `null` where
    no key was used, as for starts and expiries.
    """
    on_behalf_of: str | None
    """The subject by whose entitlements the commit was judged."""
    reason: str | None
    """Why, as the writer gave it."""
    revision: int
    """The tenant's revision right after the commit."""
    time: Time
    """When the commit was made."""


class FindLabels(TypedDict):
    """Asks what people call some resources."""

    at: NotRequired[Time | None]
    """Answers as things stood at that past instant."""
    at_revision: NotRequired[int | None]
    """Answers as things stood right after that commit."""
    consistency: NotRequired[Consistency | None]
    """`latest` reflects every write that was acknowledged anywhere before this request."""
    min_revision: NotRequired[int | None]
    """Waits up to 5 seconds until this node has that revision."""
    resources: list[str]
    """Up to 1,000 names."""


class GivenAction(TypedDict):
    """What a question says about its action."""

    properties: NotRequired[Properties]
    """What conditions see as `action.properties`."""


class GivenResource(TypedDict):
    """What a question says about its resource."""

    parents: NotRequired[list[str]]
    """Up to 100 parents. They count only if the resource has none stored."""
    properties: NotRequired[Properties]
    """Each key counts unless the resource has it stored."""


class GivenSubject(TypedDict):
    """What a question says about its subject."""

    member_of: NotRequired[list[str]]
    """Up to 1,000 groups of which it is a `member`, beside its stored ones."""
    properties: NotRequired[Properties]
    """Each key counts unless the subject has it stored."""


class Key(TypedDict):
    """A tenant's key, without its secret."""

    expires_at: NotRequired[Time | None]
    """When it stops working."""
    id: str
    """Its ID, which commits record."""
    name: str
    """What it is for."""
    scope: Scope
    """What it may do."""


class KeyCreatedEvent(TypedDict):
    """A key was made."""

    expires_at: NotRequired[Time | None]
    """When it stops working."""
    id: str
    """Its ID, which commits record."""
    name: str
    """What it is for."""
    scope: Scope
    """What it may do."""
    type: Literal["key_created"]


class KeyPage(TypedDict):
    """One page of items."""

    items: list[Key]
    """The items of this page."""
    next: str | None
    """The cursor of the next page; `null` on the last."""
    revision: int
    """The revision that this answer reflects."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""


class MendClock(TypedDict):
    """
    Sets a tenant whose time lies in the future back to the present. What has expired early comes
    back, and what has started early waits again.
    """

    access: NotRequired[AccessFilter | None]
    """Narrows the `access` of a dry run."""
    actor: NotRequired[str | None]
    """Who asks for this, for the history."""
    context: NotRequired[Properties | None]
    """What conditions see as `context`, for the `access` of a dry run."""
    cursor: NotRequired[str | None]
    """The `next` of the page before."""
    dry_run: NotRequired[bool]
    """Records nothing, and answers as the dry run of a write does, with the first 10,000 events."""
    expected_revision: NotRequired[int]
    """Refuses the mend unless this is the tenant's revision."""
    limit: NotRequired[int | None]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    possible: NotRequired[bool | None]
    """
    Reports moves among `never`, `conditional` and `always`: each row gains `before` and
    `after`.
    """
    reason: NotRequired[str | None]
    """Why, for the history."""


class NewKey(TypedDict):
    """A key that was just made."""

    expires_at: NotRequired[Time | None]
    """When it stops working."""
    id: str
    """Its ID, which commits record."""
    name: str
    """What it is for."""
    revision: int
    """The commit that made it."""
    scope: Scope
    """What it may do."""
    secret: Secret
    """Shown this once."""


class NewSharedKey(TypedDict):
    """A key for many tenants that was just made."""

    expires_at: NotRequired[Time | None]
    """When it stops working."""
    id: str
    """Its ID, which commits record."""
    may_create_tenants: bool
    """It may create those tenants."""
    name: str
    """What it is for."""
    scope: Scope
    """What it may do."""
    secret: Secret
    """Shown this once."""
    tenants: list[str]
    """The names and prefixes of the tenants that it covers."""


class NodeStatus(TypedDict):
    """What one node says of itself."""

    clock_skew_seconds: float
    """How far its clock is ahead, or behind if negative."""
    commit: NotRequired[str | None]
    """
    The commit that its binary was built from, if that is known. It ends in `-dirty` if the
    source had changes.
    """
    disk_free_bytes: int | None
    """The room on that file's disk, if it is known."""
    formats: NotRequired[Formats | None]
    """The stored formats that it reads. A node before version 0.1.2 does not say."""
    name: str
    """Its host's name and the port that it listens on."""
    problem: str | None
    """Why it is not ready, or refuses writes."""
    revision_lag: int
    """How many revisions it lacks at least, of all tenants together."""
    silent_seconds: float
    """How old this report is. Each node reports every second."""
    stopped_tenant_count: int
    """How many tenants it does not serve."""
    stopped_tenants: list[StoppedTenant]
    """The first 10 of them."""
    store_bytes: int
    """The size of its data file."""
    version: str
    """The version of its binary."""


class OverrideExpiredEvent(TypedDict):
    """An override's `expires_at` has come, and it is gone."""

    at: Time
    """When it stopped counting, which can be before the commit."""
    permission: str
    """The permission or pattern."""
    subject: str
    """The subject's name at the time."""
    subject_id: NotRequired[str | None]
    """The subject's global ID."""
    subject_role: NotRequired[str | None]
    """The role in the subject whose holders are covered."""
    target: str
    """The target's name at the time."""
    target_id: NotRequired[str | None]
    """The target's global ID."""
    type: Literal["override_expired"]


class OverrideFact(TypedDict):
    """An override as stored."""

    effect: Effect
    """Whether it allows or denies."""
    expires_at: NotRequired[Time | None]
    """When it stops counting. Without it, never."""
    permission: str
    """The permission or pattern."""
    revision: int
    """The commit that last set it."""
    starts_at: NotRequired[Time | None]
    """When it begins to count. Without it, at once."""
    subject: str
    """The subject's name at the time."""
    subject_id: NotRequired[str | None]
    """The subject's global ID."""
    subject_role: NotRequired[str | None]
    """The role in the subject whose holders are covered."""
    target: str
    """The target's name at the time."""
    target_id: NotRequired[str | None]
    """The target's global ID."""


class OverrideFactPage(TypedDict):
    """One page of items."""

    items: list[OverrideFact]
    """The items of this page."""
    next: str | None
    """The cursor of the next page; `null` on the last."""
    revision: int
    """The revision that this answer reflects."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""


class OverridePutEvent(TypedDict):
    """An override was made or amended."""

    effect: Effect
    """Whether it allows or denies."""
    expires_at: NotRequired[Time | None]
    """When it stops counting. Without it, never."""
    permission: str
    """The permission or pattern."""
    starts_at: NotRequired[Time | None]
    """When it begins to count. Without it, at once."""
    subject: str
    """The subject's name at the time."""
    subject_id: NotRequired[str | None]
    """The subject's global ID."""
    subject_role: NotRequired[str | None]
    """The role in the subject whose holders are covered."""
    target: str
    """The target's name at the time."""
    target_id: NotRequired[str | None]
    """The target's global ID."""
    type: Literal["override_put"]


class OverrideStartedEvent(TypedDict):
    """An override's `starts_at` has come."""

    at: Time
    """When it began to count, which can be before the commit."""
    permission: str
    """The permission or pattern."""
    subject: str
    """The subject's name at the time."""
    subject_id: NotRequired[str | None]
    """The subject's global ID."""
    subject_role: NotRequired[str | None]
    """The role in the subject whose holders are covered."""
    target: str
    """The target's name at the time."""
    target_id: NotRequired[str | None]
    """The target's global ID."""
    type: Literal["override_started"]


class Problem(TypedDict):
    """Why a request failed."""

    code: Code
    """The stable name of the failure, for programs."""
    detail: str
    """The cause and the fix, in words."""
    index: NotRequired[int | None]
    """The position of the change or check at fault, from 0."""
    key_id: NotRequired[str | None]
    """For `key_exists`: the key that the first request made."""
    last_good_revision: NotRequired[int | None]
    """
    Where the request named a revision that a restore has lost: the last one before it that
    survived.
    """
    position: NotRequired[TextPosition | None]
    """For `bad_condition`: where in the condition the fault starts."""
    status: int
    title: str
    type: str


class PutOverrideChange(TypedDict):
    """Makes an override, or replaces its effect and times."""

    effect: Effect
    """Whether it allows or denies."""
    expires_at: NotRequired[Time | None]
    """When it stops counting. Without it, never."""
    op: Literal["put_override"]
    permission: str
    """A permission or pattern."""
    starts_at: NotRequired[Time | None]
    """When it begins to count. Without it, at once."""
    subject: str
    """Who gets it: `type:id`, `type:*`, `*` or `anyone`."""
    subject_role: NotRequired[str | None]
    """
    Covers whoever is seated in the subject in this role, in place of the subject and its
    members.
    """
    target: str
    """What it is on: `type:id`, `type:*`, a type, `self` or `*`."""


class PutTemplateChange(TypedDict):
    """Defines a template, or replaces it whole."""

    assignments: list[Assignment]
    """Its entries."""
    name: str
    """The template's name."""
    op: Literal["put_template"]


class Restored(TypedDict):
    """A tenant that was just restored."""

    last_good_revision: int
    """The last revision that came from the backup."""
    renumbered: bool
    """
    Another tenant has had the backup's revisions under this name, so its commits have new ones,
    and new hashes.
    """
    revision: int
    """The tenant's revision now."""
    revoked_keys: list[Key]
    """The backup's keys that this server has revoked since, or may have."""


class Review(TypedDict):
    """
    Who can do what, through what, and until when. It has stand-ins and conditional access, and all
    its pages are of one moment.
    """

    at: NotRequired[Time | None]
    """Answers as things stood at that past instant."""
    at_revision: NotRequired[int | None]
    """Answers as things stood right after that commit."""
    consistency: NotRequired[Consistency | None]
    """`latest` reflects every write that was acknowledged anywhere before this request."""
    context: NotRequired[Properties | None]
    """What conditions see as `context`."""
    cursor: NotRequired[str | None]
    """The `next` of the page before."""
    limit: NotRequired[int | None]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    min_revision: NotRequired[int | None]
    """Waits up to 5 seconds until this node has that revision."""
    permission: NotRequired[str | None]
    """Only this permission."""
    resource: NotRequired[str | None]
    """Only this resource, likewise."""
    resource_type: NotRequired[str | None]
    """Only resources of this type. Without it, those of every type and the tenant itself."""
    subject: NotRequired[str | None]
    """Only this subject. One that is not registered is reviewed as its `type:*`."""
    subject_type: NotRequired[str | None]
    """
    Every subject of this type. Without it, those of any type that act for themselves: no
    groups, and nothing that only has what everything has.
    """


class SeatStep(TypedDict):
    """One seat on the way from a subject to an assignment or override."""

    assignment: AssignmentFact
    """The assignment that gives the seat."""
    carried_up: list[str]
    """From that assignment's target up to `resource`, where the seat comes through parents."""
    resource: str
    """Where the subject is seated."""
    role: str
    """The role in which it is seated there."""


class SharedKey(TypedDict):
    """A key for many tenants."""

    expires_at: NotRequired[Time | None]
    """When it stops working."""
    id: str
    """Its ID, which commits record."""
    may_create_tenants: bool
    """It may create those tenants."""
    name: str
    """What it is for."""
    scope: Scope
    """What it may do."""
    tenants: list[str]
    """The names and prefixes of the tenants that it covers."""


class SharedKeyPage(TypedDict):
    """One page of items."""

    items: list[SharedKey]
    """The items of this page."""
    next: str | None
    """The cursor of the next page; `null` on the last."""
    revision: int
    """The revision that this answer reflects."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""


class Stamp(TypedDict):
    """When a commit was made, by whom, and why."""

    actor: str | None
    """Whom the writer named. It is not verified."""
    key: str | None
    """
    `root`, the ID of a key, or a token's issuer and subject as `ISSUER#SUB`. It is `null` where
    no key was used, as for starts and expiries.
    """
    on_behalf_of: str | None
    """The subject by whose entitlements the commit was judged."""
    reason: str | None
    """Why, as the writer gave it."""
    revision: int
    """The tenant's revision right after the commit."""
    time: Time
    """When the commit was made."""


class Status(TypedDict):
    """A server or cluster, as one node sees it."""

    change_events: ChangeEventsStatus | None
    """`null` where none are published."""
    nodes: list[NodeStatus]
    """The node that answers comes first."""
    streams: list[StreamStatus]
    """In a cluster, the log's stream and that of the change events."""


SummaryLine = TypedDict(
    "SummaryLine",
    {
        "after": Access,
        "before": Access,
        "change": Direction,
        "detail": str,
        "exact": bool,
        "from": NotRequired[Time | None],
        "permissions": Count,
        "resources": Count,
        "role": NotRequired[str | None],
        "subjects": Count,
        "target": NotRequired[str | None],
    },
)


class Template(TypedDict):
    """
    Assignments that one change makes together. A whole subject or target may be a placeholder such
    as `$owner`.
    """

    assignments: list[Assignment]
    """Its entries."""
    name: str
    """The template's name."""


class TemplatePage(TypedDict):
    """One page of items."""

    items: list[Template]
    """The items of this page."""
    next: str | None
    """The cursor of the next page; `null` on the last."""
    revision: int
    """The revision that this answer reflects."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""


class TemplatePutEvent(TypedDict):
    """A template was defined, or replaced whole."""

    assignments: list[Assignment]
    """Its entries."""
    name: str
    """The template's name."""
    type: Literal["template_put"]


class TenantInfo(TypedDict):
    """A tenant, and how much it holds."""

    assignments: int
    """Assignments, those that have yet to start among them."""
    base_revision: int
    """The revision at which it was empty: 0, unless its name was used before."""
    created_at: Time
    """When it was created."""
    id: str
    """Its global ID. A tenant that is deleted and created again gets a new one."""
    jumps: NotRequired[list[Jump]]
    """Where restores have made its revisions jump, oldest first. Left out of the list of tenants."""
    name: str
    """Its name, as paths spell it."""
    overrides: int
    """Overrides, those that have yet to start among them."""
    resource_types: NotRequired[dict[str, Any] | None]
    """The number of resources of each type. Left out of the list of tenants."""
    resources: int
    """Registered resources, subjects among them."""
    revision: int
    """Its current revision."""
    roles: int
    """Includes the built-in `member`."""


class Tenants(TypedDict):
    """One page of tenants, by name."""

    items: list[TenantInfo]
    """The tenants of this page."""
    next: str | None
    """The cursor of the next page; `null` on the last."""


class Verification(TypedDict):
    """One page of verified tenants, by name."""

    items: list[Verified]
    """The tenants of this page."""
    next: str | None
    """The cursor of the next page; `null` on the last."""


class Way(TypedDict):
    """An assignment, override or rule that gives access."""

    expires_at: NotRequired[Time | None]
    """When the grant expires, or a membership on the way to it."""
    granted: Stamp | None
    """The commit of that revision."""
    revision: int
    """The revision that last set the grant."""
    role: NotRequired[str | None]
    """The role, for an assignment."""
    rule: NotRequired[str | None]
    """The rule's name, for a rule with a subject."""
    subject: str
    """Whom it is granted to."""
    subject_role: NotRequired[str | None]
    """The role in that subject whose holders are covered."""
    target: str
    """What it is granted on."""
    through: list[Membership]
    """
    From the reviewed subject to the one that it is granted to. Empty if that covers it
    directly.
    """


class AuthzenEvaluations(TypedDict):
    action: NotRequired[AuthzenAction | None]
    context: NotRequired[AuthzenContext | None]
    evaluations: NotRequired[list[AuthzenEntry] | None]
    options: NotRequired[AuthzenOptions | None]
    resource: NotRequired[AuthzenEntity | None]
    subject: NotRequired[AuthzenEntity | None]


Change: TypeAlias = (
    PutRoleChange
    | PutPermissionChange
    | PutTypeChange
    | PutTemplateChange
    | DeleteRoleChange
    | DeletePermissionChange
    | DeleteTypeChange
    | DeleteTemplateChange
    | PutResourceChange
    | RenameResourceChange
    | DeleteResourceChange
    | AssignChange
    | UnassignChange
    | PutOverrideChange
    | DeleteOverrideChange
    | ApplyTemplateChange
    | PutRuleChange
    | DeleteRuleChange
    | SetAssignmentsChange
    | UnassignAllChange
    | ClaimChange
)
"""One step of a commit."""


class DiffSummary(TypedDict):
    """A diff in a few lines."""

    alarms: list[Alarm]
    """What deserves a second look, the gravest first."""
    complete: bool
    """All of the change was looked at. Only then do empty lists mean that nobody gains or loses."""
    lines: list[SummaryLine]
    """At most 50 lines."""
    revision: int
    """The diff's `to`."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""


Event: TypeAlias = (
    RolePutEvent
    | RoleDeletedEvent
    | PermissionPutEvent
    | PermissionDeletedEvent
    | TypePutEvent
    | TypeDeletedEvent
    | TemplatePutEvent
    | TemplateDeletedEvent
    | ResourceRegisteredEvent
    | ResourceUpdatedEvent
    | ResourceRenamedEvent
    | ResourceDeletedEvent
    | AssignedEvent
    | UnassignedEvent
    | AssignmentStartedEvent
    | AssignmentExpiredEvent
    | OverridePutEvent
    | OverrideDeletedEvent
    | OverrideStartedEvent
    | OverrideExpiredEvent
    | KeyCreatedEvent
    | KeyRevokedEvent
    | ClockMendedEvent
    | RulePutEvent
    | RuleDeletedEvent
    | UnassignedAllEvent
    | ClaimedEvent
)
"""One thing that a commit changed."""


class Given(TypedDict):
    """
    Facts that count as stored for one question, so that an app need not register everything. What
    is really stored wins.
    """

    action: NotRequired[GivenAction]
    """About what is to be done."""
    resource: NotRequired[GivenResource]
    """About what is asked about."""
    subject: NotRequired[GivenSubject]
    """About who asks."""


class Ground(TypedDict):
    """
    An assignment or override that bears on a question, and how it reaches the subject and the
    resource.
    """

    assignment: NotRequired[AssignmentFact | None]
    """The assignment, unless this is an override."""
    carried_up: list[str]
    """
    Where the role was carried up: from the assignment's target to the resource on which it
    arrived.
    """
    effect: Effect
    """Whether it allows or denies."""
    granted: Stamp | None
    """The commit that last set the assignment or override."""
    override: NotRequired[OverrideFact | None]
    """The override, unless this is an assignment."""
    parents: list[str]
    """From the resource that the target names down to the one asked about, both included."""
    pattern: str
    """The pattern that matches the permission."""
    roles: list[str]
    """
    From the assigned role through its includes to the role that has the pattern. Empty for an
    override.
    """
    seats: list[SeatStep]
    """
    From the asking subject to the subject of the assignment or override. Empty if that covers
    it directly.
    """


class Life(TypedDict):
    """An assignment from its grant to its end, under the names that it was granted with."""

    amended: NotRequired[Stamp | None]
    """The last commit that replaced its times or properties."""
    ended: Ending | None
    """`null` while it lasts."""
    expires_at: NotRequired[Time | None]
    """When it stops counting. Without it, never."""
    granted: Stamp
    """The commit that made the assignment."""
    role: str
    """The role's name."""
    starts_at: NotRequired[Time | None]
    """When it begins to count. Without it, at once."""
    subject: str
    """The subject's name at the time."""
    subject_id: NotRequired[str | None]
    """The subject's global ID."""
    subject_role: NotRequired[str | None]
    """The role in the subject whose holders are covered."""
    target: str
    """The target's name at the time."""
    target_id: NotRequired[str | None]
    """The target's global ID."""


class LifePage(TypedDict):
    """One page of items."""

    items: list[Life]
    """The items of this page."""
    next: str | None
    """The cursor of the next page; `null` on the last."""
    revision: int
    """The revision that this answer reflects."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""


class ListHolders(TypedDict):
    """
    The registered subjects of a type for which a role is in force on a resource, itself or by an
    include.
    """

    at: NotRequired[Time | None]
    """Answers as things stood at that past instant."""
    at_revision: NotRequired[int | None]
    """Answers as things stood right after that commit."""
    consistency: NotRequired[Consistency | None]
    """`latest` reflects every write that was acknowledged anywhere before this request."""
    cursor: NotRequired[str | None]
    """The `next` of the page before."""
    given: NotRequired[Given | None]
    """Facts that count as stored for this question."""
    limit: NotRequired[int | None]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    min_revision: NotRequired[int | None]
    """Waits up to 5 seconds until this node has that revision."""
    resource: NotRequired[str]
    """`type:id`, or a type. Without it, the question is about the tenant itself."""
    role: str
    """The role's name."""
    type: str
    """The type of the subjects."""


class ListPermissions(TypedDict):
    """The permissions of the catalogue that a subject has on a resource."""

    at: NotRequired[Time | None]
    """Answers as things stood at that past instant."""
    at_revision: NotRequired[int | None]
    """Answers as things stood right after that commit."""
    consistency: NotRequired[Consistency | None]
    """`latest` reflects every write that was acknowledged anywhere before this request."""
    context: NotRequired[Properties | None]
    """What conditions see as `context`."""
    cursor: NotRequired[str | None]
    """The `next` of the page before."""
    given: NotRequired[Given | None]
    """Facts that count as stored for this question."""
    limit: NotRequired[int | None]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    min_revision: NotRequired[int | None]
    """Waits up to 5 seconds until this node has that revision."""
    possible: NotRequired[bool | None]
    """Lists what could be allowed, with input that was not sent."""
    resource: NotRequired[str]
    """`type:id`, or a type. Without it, the question is about the tenant itself."""
    subject: str
    """Who asks: `type:id`, or `anonymous`."""


class ListResources(TypedDict):
    """The registered resources of a type on which a subject has a permission."""

    at: NotRequired[Time | None]
    """Answers as things stood at that past instant."""
    at_revision: NotRequired[int | None]
    """Answers as things stood right after that commit."""
    consistency: NotRequired[Consistency | None]
    """`latest` reflects every write that was acknowledged anywhere before this request."""
    context: NotRequired[Properties | None]
    """What conditions see as `context`."""
    cursor: NotRequired[str | None]
    """The `next` of the page before."""
    explain: NotRequired[bool | None]
    """Also says why, for each item."""
    given: NotRequired[Given | None]
    """Facts that count as stored for this question."""
    limit: NotRequired[int | None]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    min_revision: NotRequired[int | None]
    """Waits up to 5 seconds until this node has that revision."""
    permission: str
    """The permission, named in full."""
    possible: NotRequired[bool | None]
    """Lists what could be allowed, with input that was not sent."""
    subject: str
    """Who asks: `type:id`, or `anonymous`."""
    type: str
    """The type of the resources."""
    under: NotRequired[str]
    """Only descendants of this resource."""


class ListRoles(TypedDict):
    """The roles in force for a subject on a resource, and all that they include."""

    at: NotRequired[Time | None]
    """Answers as things stood at that past instant."""
    at_revision: NotRequired[int | None]
    """Answers as things stood right after that commit."""
    consistency: NotRequired[Consistency | None]
    """`latest` reflects every write that was acknowledged anywhere before this request."""
    cursor: NotRequired[str | None]
    """The `next` of the page before."""
    given: NotRequired[Given | None]
    """Facts that count as stored for this question."""
    limit: NotRequired[int | None]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    min_revision: NotRequired[int | None]
    """Waits up to 5 seconds until this node has that revision."""
    resource: NotRequired[str]
    """`type:id`, or a type. Without it, the question is about the tenant itself."""
    subject: str
    """Who asks: `type:id`, or `anonymous`."""


class ListSubjects(TypedDict):
    """The registered subjects of a type that have a permission on a resource."""

    at: NotRequired[Time | None]
    """Answers as things stood at that past instant."""
    at_revision: NotRequired[int | None]
    """Answers as things stood right after that commit."""
    consistency: NotRequired[Consistency | None]
    """`latest` reflects every write that was acknowledged anywhere before this request."""
    context: NotRequired[Properties | None]
    """What conditions see as `context`."""
    cursor: NotRequired[str | None]
    """The `next` of the page before."""
    explain: NotRequired[bool | None]
    """Also says why, for each item."""
    given: NotRequired[Given | None]
    """Facts that count as stored for this question."""
    limit: NotRequired[int | None]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    min_revision: NotRequired[int | None]
    """Waits up to 5 seconds until this node has that revision."""
    permission: str
    """The permission, named in full."""
    possible: NotRequired[bool | None]
    """Lists what could be allowed, with input that was not sent."""
    resource: NotRequired[str]
    """`type:id`, or a type. Without it, the question is about the tenant itself."""
    type: str
    """The type of the subjects."""


class NearMiss(TypedDict):
    """
    One thing that stands between a subject and a permission. Its `kind` says which other fields it
    has.
    """

    assignment: NotRequired[AssignmentRef | None]
    """The grant or membership that falls short, unless that is an override."""
    at: NotRequired[Time | None]
    """For `not_started`, when the access begins. For `ended`, when it ended."""
    commit: NotRequired[Stamp | None]
    """For `ended`: the commit that ended it. An expiry has none for a moment."""
    detail: str
    """The same, in one sentence."""
    groups: NotRequired[list[str]]
    """For `not_a_member`: up to 10 groups that have it, the nearest first."""
    kind: NearMissKind
    """What stands in the way."""
    mend: NotRequired[list[Change]]
    """
    The smallest changes found that would give this subject the permission. They were tried on a
    copy with the question's own input, and may give more besides.
    """
    missing: NotRequired[list[str]]
    """For `missing_input`: what the rule lacks. Beside a `mend`: the input that it would still take."""
    nearest: NotRequired[str | None]
    """
    For the `unknown_` kinds: the known name that is most like the one asked about, if any is
    close.
    """
    override: NotRequired[OverrideRef | None]
    """The override that falls short."""
    parents: NotRequired[list[str]]
    """
    For `sealed` and `not_inherited`: from where the grant is held down to the resource. Of a
    longer way, the first and the last 16.
    """
    roles: NotRequired[list[str]]
    """For `lacks_permission`: up to 10 of the roles in force."""
    rule: NotRequired[str | None]
    """The rule, for the kinds that are about one. The explanation's `rules` has its condition."""
    seal: NotRequired[str | None]
    """For `sealed`: the resource whose seal stops the grant."""
    would_allow: NotRequired[list[str]]
    """For `lacks_permission`: up to 10 roles that allow it, the least powerful first."""


class Question(TypedDict):
    """One check of a batch."""

    context: NotRequired[Properties | None]
    """What conditions see as `context`."""
    explain: NotRequired[bool | None]
    """Also says why."""
    given: NotRequired[Given | None]
    """Facts that count as stored for this question."""
    permission: str
    """The permission, named in full."""
    resource: NotRequired[str]
    """`type:id`, or a type. Without it, the question is about the tenant itself."""
    subject: str
    """Who asks: `type:id`, or `anonymous`."""


class Requirement(TypedDict):
    """A check on which a commit depends. One that hangs on missing input fails either way."""

    allowed: NotRequired[bool]
    """The answer that is required: `true` unless given."""
    context: NotRequired[Properties | None]
    """What conditions see as `context`."""
    given: NotRequired[Given | None]
    """Facts that count as stored for this check."""
    permission: str
    """As in a check."""
    resource: NotRequired[str]
    """Without it, the check is about the tenant itself."""
    subject: str
    """As in a check."""


class Right(TypedDict):
    """Permissions that come by the same ways, and end together."""

    access: Access
    """`always` or `conditional`."""
    ends_at: NotRequired[Time | None]
    """When the access ends if nothing more is written: once no way is left, or a deny starts."""
    more_ways: NotRequired[bool]
    """There are more ways than those."""
    permissions: list[str]
    """Permissions, and patterns that stand in for those outside the catalogue."""
    rules: NotRequired[list[str]]
    """For conditional access: the rules that hang on input."""
    ways: list[Way]
    """The grants that each give it, the nearest first. There are at most 16."""
    wide: NotRequired[bool]
    """The subject, the resource or each permission is a stand-in."""


class RuleOutcome(TypedDict):
    """What a rule's condition came to at one place."""

    decided: NotRequired[bool]
    """The pattern or the override in `decided_by` is this rule's."""
    effect: Effect
    """Whether it allows or denies."""
    error: NotRequired[str | None]
    """For the result `error`: the cause."""
    granted: Stamp | None
    """The commit of that revision."""
    missing: NotRequired[list[str]]
    """For the result `missing`: the input that it hangs on."""
    name: str
    """The rule's name."""
    result: ConditionResult
    """What the condition came to."""
    revision: int
    """The revision that last set the rule."""
    target: str | None
    """What the condition saw as `target`; `null` stands for the tenant itself."""
    when: str
    """Its condition."""


class Summary(TypedDict):
    """
    Which checks a change would answer otherwise, for things that are registered or not, and with
    any input.
    """

    alarms: list[Alarm]
    """What deserves a second look, the gravest first."""
    complete: bool
    """All of the change was looked at. Only then do empty lists mean that nobody gains or loses."""
    lines: list[SummaryLine]
    """At most 50 lines."""


class Write(TypedDict):
    """Changes to apply in order, all or nothing."""

    access: NotRequired[AccessFilter | None]
    """Narrows the `access` of a dry run."""
    actor: NotRequired[str | None]
    """Who asks for this, for the history."""
    changes: list[Change]
    """The changes, in order."""
    context: NotRequired[Properties | None]
    """What conditions see as `context`, for the `access` of a dry run."""
    cursor: NotRequired[str | None]
    """The `next` of the page before."""
    dry_run: NotRequired[bool]
    """
    Records nothing, and answers with the events and the changes of access that the commit would
    cause. `limit` and `cursor` page through the latter.
    """
    expected_revision: NotRequired[int]
    """Refuses the commit unless this is the tenant's revision."""
    limit: NotRequired[int | None]
    """The most items in a page: 1,000 unless given, and at most 10,000."""
    on_behalf_of: NotRequired[str]
    """Judges the commit by what this subject is entitled to hand out."""
    possible: NotRequired[bool | None]
    """
    Reports moves among `never`, `conditional` and `always`: each row gains `before` and
    `after`.
    """
    reason: NotRequired[str | None]
    """Why, for the history."""
    require: NotRequired[list[Requirement]]
    """Refuses the commit unless each of up to 100 checks comes out as required, right before it."""


class Written(TypedDict):
    """The answer to a write."""

    access: NotRequired[list[AccessChange]]
    """Who would gain and lose what."""
    changed: int
    """How many events were recorded, or would be."""
    events: NotRequired[list[Event]]
    """The IDs of new resources are not those that a real commit will give."""
    next: NotRequired[str | None]
    """The cursor of the next page of `access`."""
    revision: int
    """The new revision; the current one if nothing was recorded."""
    summary: NotRequired[Summary | None]
    """If it was asked for: all of the change of access, in a few lines."""
    truncated: NotRequired[bool]
    """`access` holds only one page."""


class Check(TypedDict):
    """May this subject do that?"""

    at: NotRequired[Time | None]
    """Answers as things stood at that past instant."""
    at_revision: NotRequired[int | None]
    """Answers as things stood right after that commit."""
    consistency: NotRequired[Consistency | None]
    """`latest` reflects every write that was acknowledged anywhere before this request."""
    context: NotRequired[Properties | None]
    """What conditions see as `context`."""
    explain: NotRequired[bool | None]
    """Also says why."""
    given: NotRequired[Given | None]
    """Facts that count as stored for this question."""
    min_revision: NotRequired[int | None]
    """Waits up to 5 seconds until this node has that revision."""
    permission: str
    """The permission, named in full."""
    resource: NotRequired[str]
    """`type:id`, or a type. Without it, the question is about the tenant itself."""
    subject: str
    """`type:id`, or `anonymous`."""


class CheckBatch(TypedDict):
    """Many checks, all answered at one revision."""

    at: NotRequired[Time | None]
    """Answers as things stood at that past instant."""
    at_revision: NotRequired[int | None]
    """Answers as things stood right after that commit."""
    checks: list[Question]
    """The checks, in the order of their answers."""
    consistency: NotRequired[Consistency | None]
    """`latest` reflects every write that was acknowledged anywhere before this request."""
    min_revision: NotRequired[int | None]
    """Waits up to 5 seconds until this node has that revision."""


class Commit(TypedDict):
    """One entry of a tenant's history."""

    actor: str | None
    """Whom the writer named. It is not verified."""
    events: list[Event]
    """What it changed, in order."""
    hash: str
    """BLAKE3 of the stored record, in hex. It covers every record before it."""
    key: str | None
    """
    `root`, the ID of a key, or a token's issuer and subject as `ISSUER#SUB`. It is `null` where
    no key was used, as for starts and expiries.
    """
    omitted: NotRequired[int | None]
    """How many events `max_events` left out."""
    on_behalf_of: str | None
    """The subject by whose entitlements the commit was judged."""
    reason: str | None
    """Why, as the writer gave it."""
    revision: int
    """The tenant's revision right after the commit."""
    time: Time
    """When the commit was made."""


class Commits(TypedDict):
    """Commits, oldest first."""

    commits: list[Commit]
    """The commits of this page."""
    next: int
    """
    The `after` of the next page. A page can be empty before the end, which is where this
    reaches `revision`.
    """
    revision: int
    """The revision that this answer reflects."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""


class Explanation(TypedDict):
    """What gave an answer, and what it won against."""

    decided_by: Ground | None
    """What gave the answer; `null` for `no_grant` and when a type rule decided."""
    near_misses: NotRequired[list[NearMiss] | None]
    """For a denial: up to 8 things that stand in the way, the likeliest first."""
    near_misses_truncated: NotRequired[bool]
    """The search for near misses ran out of work, and there may be others."""
    overruled: list[Ground]
    """Up to 8 grounds that say the opposite, and lost."""
    rules: NotRequired[list[RuleOutcome]]
    """
    The rules that bore on the answer, once for each place and result. Those that counted come
    first, and there are at most 100.
    """
    status: NotRequired[StatusNeeded | None]
    """For `wrong_status`."""


class Names(TypedDict):
    """One page of a list of names."""

    conditional: NotRequired[list[str] | None]
    """With `possible`: the items that hang on input which was not sent."""
    explanations: NotRequired[list[Explanation] | None]
    """With `explain`: one for each item."""
    items: list[str]
    """The names, in order."""
    next: str | None
    """The cursor of the next page; `null` on the last."""
    revision: int
    """The revision that this answer reflects."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""
    unlisted: NotRequired[bool | None]
    """For resources, subjects and holders: any unregistered thing of that type would qualify too."""


class ReviewItem(TypedDict):
    """What one subject can do on one resource. If a page ends within it, the next has the rest."""

    resource: str | None
    """A resource, or a stand-in such as `doc:*`. `null` stands for the tenant itself."""
    rights: list[Right]
    """Its permissions there, grouped by how they come."""
    subject: str
    """A subject, or a stand-in such as `anonymous` or `user:*`."""


class ReviewItemPage(TypedDict):
    """One page of items."""

    items: list[ReviewItem]
    """The items of this page."""
    next: str | None
    """The cursor of the next page; `null` on the last."""
    revision: int
    """The revision that this answer reflects."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""


class Checked(TypedDict):
    """The answer to a check."""

    allowed: bool
    """Whether the subject may."""
    explanation: NotRequired[Explanation | None]
    """Present if the check asked for it."""
    missing: NotRequired[list[str]]
    """For a denial, the input that was not sent and could turn it into an allow."""
    reason: Reason
    """The line of the decision table that gave the answer."""
    revision: int
    """The revision that this answer reflects."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""


class Decision(TypedDict):
    """The answer to one check of a batch."""

    allowed: bool
    """Whether the subject may."""
    explanation: NotRequired[Explanation | None]
    """Present if the check asked for it."""
    missing: NotRequired[list[str]]
    """For a denial, the input that was not sent and could turn it into an allow."""
    reason: Reason
    """The line of the decision table that gave the answer."""


class Decisions(TypedDict):
    """The answers to a batch, in its order."""

    results: list[Decision]
    """One for each check."""
    revision: int
    """The revision that this answer reflects."""
    stale: NotRequired[bool]
    """The node has lost touch with its cluster, and may have missed writes."""
