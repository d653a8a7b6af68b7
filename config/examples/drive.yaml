# yaml-language-server: $schema=../policy.schema.json
#
# A shared drive. Access flows down the folders, a sealed folder starts afresh, and a ban passes even a seal.
name: drive

roles:
  viewer:
    allow: [file.read]
  editor:
    allow: [file.write]
    includes: [viewer]
  owner:
    allow: [file.share, file.delete]
    includes: [editor]

test_data:
  resources:
    folder:projects: {parents: [folder:root]}
    folder:hr: {parents: [folder:root], sealed: true}
    file:plan: {parents: [folder:projects]}
    file:salaries: {parents: [folder:hr]}
    file:holidays: {parents: [folder:hr, folder:projects]}
  assignments:
    - {subject: user:sam, role: member, target: group:staff}
    - {subject: user:hana, role: member, target: group:hr}
    - {subject: user:leaver, role: member, target: group:hr}
    - {subject: group:hr, role: member, target: group:staff}
    - {subject: group:staff, role: viewer, target: folder:root}
    - {subject: group:hr, role: editor, target: folder:hr}
    - {subject: user:sam, role: owner, target: file:plan}
  overrides:
    - {subject: user:leaver, permission: "*", target: folder:root, effect: deny}

tests:
  - {subject: user:hana, permission: file.read, resource: file:plan, expect: allow}
  - {subject: user:hana, permission: file.write, resource: file:plan, expect: deny}
  - {subject: user:hana, permission: file.write, resource: file:salaries, expect: allow}
  - {name: a seal stops what comes from above, subject: user:sam, permission: file.read, resource: file:salaries, expect: no_grant}
  - {name: a second parent is a second way in, subject: user:sam, permission: file.read, resource: file:holidays, expect: allow}
  - {name: a ban passes a seal, subject: user:leaver, permission: file.read, resource: file:salaries, expect: denied_by_override}
  - {list: resources, subject: user:sam, permission: file.read, type: file, items: [file:plan, file:holidays]}
  - {list: resources, subject: user:hana, permission: file.read, type: file, under: folder:hr, items: [file:salaries, file:holidays]}
  - {list: permissions, subject: user:sam, resource: file:plan, items: [file.read, file.write, file.share, file.delete]}
