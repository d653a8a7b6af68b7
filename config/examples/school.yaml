# yaml-language-server: $schema=../policy.schema.json
#
# A school. Teachers run their own classes through commits `on_behalf_of` them, and can reach no further.
name: school

roles:
  reader:
    allow: [lesson.read]
  author:
    allow: [lesson.edit, grantlog.assign.reader]
    includes: [reader]
  teacher:
    description: Enrols and removes pupils, and hands the class over
    allow: [grades.enter, grantlog.assign.member, grantlog.assign.teacher, grantlog.grant_to]
    includes: [member]
    inherit: none
  registrar:
    description: Lets its holder give to anyone in that group
    allow: [grantlog.grant_to]
  head:
    allow: [grades.*, grantlog.*]

templates:
  lesson:
    - {subject: $author, role: author, target: $lesson}
    - {subject: $class, role: reader, target: $lesson}

test_data:
  resources:
    group:maths-1: {parents: [group:year-1]}
    group:year-1: {parents: [group:school]}
  assignments:
    - {subject: user:hanna, role: head, target: group:school}
    - {subject: user:tom, role: teacher, target: group:maths-1}
    - {subject: user:pia, role: member, target: group:maths-1}
    - {subject: user:ned, role: member, target: group:year-1}
    - {subject: group:maths-1, subject_role: teacher, role: registrar, target: group:year-1}
    - {subject: group:school, role: reader, target: lesson:safety}
  stamps:
    - {template: lesson, with: {author: user:tom, class: group:maths-1, lesson: lesson:fractions}}

tests:
  - {subject: user:pia, permission: lesson.read, resource: lesson:fractions, expect: allow}
  - {subject: user:ned, permission: lesson.read, resource: lesson:fractions, expect: deny}
  - {name: a class counts as part of the school, subject: user:pia, permission: lesson.read, resource: lesson:safety, expect: allow}
  - {subject: user:tom, permission: grantlog.assign.member, resource: group:maths-1, expect: allow}
  - {subject: user:tom, permission: grantlog.grant_to, resource: group:year-1, expect: allow}
  - {subject: user:tom, permission: grantlog.assign.member, resource: group:year-1, expect: deny}
  - {subject: user:tom, permission: grantlog.assign.head, resource: group:maths-1, expect: deny}
  - {subject: user:hanna, permission: grades.enter, resource: group:maths-1, expect: allow}
  - {name: the head is not a member of each class, list: holders, role: member, resource: group:maths-1, type: user, items: [user:tom, user:pia]}
