# yaml-language-server: $schema=../policy.schema.json
#
# A forum. Roles give the usual rights, and overrides make the exceptions for one person.
name: forum

roles:
  reader:
    allow: [thread.read]
  poster:
    allow: [thread.reply, thread.start]
    includes: [reader]
  moderator:
    allow: [thread.*, post.hide]
  read_only:
    description: Stops posting on a board, whatever other roles say
    deny: [thread.reply, thread.start]

resources:
  board:help: {parents: [site:main]}
  board:news: {parents: [site:main]}

assignments:
  - {subject: anyone, role: reader, target: site:main}
  - {subject: "user:*", role: poster, target: site:main}
  - {subject: "user:*", role: read_only, target: board:news}

test_data:
  resources:
    thread:printer: {parents: [board:help]}
  assignments:
    - {subject: user:mo, role: moderator, target: board:help}
  overrides:
    - {subject: user:editor, permission: thread.start, target: board:news, effect: allow}
    - {subject: user:troll, permission: thread.reply, target: site:main, effect: deny, expires_at: 2030-01-01}

tests:
  - {subject: anonymous, permission: thread.read, resource: thread:printer, expect: allow}
  - {subject: anonymous, permission: thread.reply, resource: thread:printer, expect: no_grant}
  - {subject: user:newcomer, permission: thread.reply, resource: thread:printer, expect: allow}
  - {subject: user:newcomer, permission: thread.start, resource: board:news, expect: denied_by_role}
  - {subject: user:editor, permission: thread.start, resource: board:news, expect: allowed_by_override}
  - {subject: user:troll, permission: thread.reply, resource: thread:printer, at: 2029-06-01, expect: denied_by_override}
  - {subject: user:troll, permission: thread.reply, resource: thread:printer, at: 2030-06-01, expect: allow}
  - {subject: user:mo, permission: thread.lock, resource: thread:printer, expect: allow}
  - {list: resources, subject: user:mo, permission: post.hide, type: board, items: [board:help]}
