# yaml-language-server: $schema=../policy.schema.json
#
# Rules for single rows. Each invoice has an owner, a group and everyone else, as a Unix file has, and its status
# decides which actions make sense at all.
name: rows

types:
  invoice:
    permissions:
      read: []
      edit: [draft]
      send: [draft]
      refund: [paid]
    type_permissions: [create]

roles:
  reads:
    allow: [read]
  edits:
    allow: [edit]
    includes: [reads]
  owns:
    allow: [send, refund]
    includes: [edits]
  creates:
    allow: [create]
  keeps_profile:
    allow: [profile.edit]

templates:
  owner-group-other:
    - {subject: $owner, role: owns, target: $row}
    - {subject: $group, role: edits, target: $row}
    - {subject: "user:*", role: reads, target: $row}

assignments:
  - {subject: group:sales, role: creates, target: invoice}
  - {subject: "user:*", role: keeps_profile, target: self}

test_data:
  resources:
    invoice:1001: {status: draft}
    invoice:1002: {status: paid}
  assignments:
    - {subject: user:gil, role: member, target: group:sales}
  stamps:
    - {template: owner-group-other, with: {row: invoice:1001, owner: user:ola, group: group:sales}}
    - {template: owner-group-other, with: {row: invoice:1002, owner: user:ola, group: group:sales}}

tests:
  - {list: permissions, subject: user:ola, resource: invoice:1001, items: [read, edit, send]}
  - {list: permissions, subject: user:ola, resource: invoice:1002, items: [read, refund]}
  - {list: permissions, subject: user:gil, resource: invoice:1001, items: [read, edit]}
  - {list: permissions, subject: user:other, resource: invoice:1001, items: [read]}
  - {subject: user:gil, permission: edit, resource: invoice:1002, expect: wrong_status}
  - {subject: user:gil, permission: create, resource: invoice, expect: allow}
  - {subject: user:gil, permission: create, resource: invoice:1001, expect: not_applicable}
  - {subject: user:gil, permission: profile.edit, resource: user:gil, expect: allow}
  - {subject: user:gil, permission: profile.edit, resource: user:ola, expect: deny}
