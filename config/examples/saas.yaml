# yaml-language-server: $schema=../policy.schema.json
#
# A SaaS product. These roles are the same for every customer: roll them out with `grantlog apply --all-tenants`.
# A customer's own roles include them, and stay as they are.
name: saas

permissions:
  project.view: See a project and its tasks
  project.edit: Change a project and its tasks
  project.delete: Delete a project
  billing.view: See invoices
  billing.manage: Change the plan and the payment method
  members.invite: Invite people

roles:
  viewer:
    allow: [project.view]
  editor:
    allow: [project.edit]
    includes: [viewer]
  accountant:
    allow: [billing.*]
  admin:
    allow: [project.*, members.invite]
    includes: [accountant]

test_data:
  # One customer's own role: an admin who may see the invoices, but not change the plan.
  roles:
    office_manager:
      deny: [billing.manage]
      includes: [admin]
  resources:
    project:website: {parents: [workspace:marketing]}
    project:ledger: {parents: [workspace:finance]}
  assignments:
    - {subject: user:ada, role: admin, target: "*"}
    - {subject: user:olaf, role: office_manager, target: "*"}
    - {subject: user:mia, role: member, target: team:marketing}
    - {subject: team:marketing, role: editor, target: workspace:marketing}
    - {subject: user:guest, role: viewer, target: project:website, expires_at: 2030-01-01}

tests:
  - {subject: user:mia, permission: project.edit, resource: project:website, expect: allow}
  - {subject: user:mia, permission: project.view, resource: project:ledger, expect: no_grant}
  - {subject: user:mia, permission: members.invite, expect: deny}
  - {subject: user:ada, permission: project.delete, resource: project:ledger, expect: allow}
  - {subject: user:olaf, permission: billing.view, expect: allow}
  - {subject: user:olaf, permission: billing.manage, expect: denied_by_role}
  - {subject: user:guest, permission: project.view, resource: project:website, at: 2029-12-31, expect: allow}
  - {subject: user:guest, permission: project.view, resource: project:website, at: 2030-01-01, expect: deny}
  - {list: subjects, permission: project.edit, resource: project:website, type: user, items: [user:ada, user:olaf, user:mia]}
