# yaml-language-server: $schema=../policy.schema.json
# An issue tracker for many organisations, with rules. docs/rules.md explains each of them.

roles:
  reader: {allow: [issue.read]}
  contributor: {includes: [reader], allow: [issue.create, comment.create]}
  admin: {includes: [contributor], allow: [admin.settings, billing.pay, report.export]}
  approver: {description: Approves expenses up to the limit of the assignment}
  staff: {includes: [reader], description: Our own support people}

rules:
  only-members:
    description: Whoever leaves an organisation loses everything in it at once
    effect: deny
    permissions: ["*"]
    subject: anyone
    target: "org:*"
    when: "!(has_role('member', target) || has_role('staff'))"
  own-comments:
    effect: allow
    permissions: [comment.edit]
    role: contributor
    when: resource.properties.author == subject.name
  office-only:
    effect: deny
    permissions: [admin.*]
    subject: anyone
    target: "*"
    when: "!cidr('10.0.0.0/8').containsIP(context.ip)"
  approval-limit:
    effect: allow
    permissions: [expense.approve]
    role: approver
    when: context.amount <= assignment.properties.limit
  suspended:
    description: A suspended organisation can still pay its bill
    effect: deny
    permissions: ["*"]
    subject: anyone
    target: "org:*"
    when: target.status == 'suspended' && permission != 'billing.pay'
  paid-plans:
    effect: deny
    permissions: [report.export]
    subject: anyone
    target: "org:*"
    when: "!(target.properties.plan in ['team', 'enterprise'])"

test_data:
  resources:
    org:acme: {properties: {plan: team}}
    org:hobby: {properties: {plan: free}}
    org:late: {status: suspended, properties: {plan: team}}
    project:web: {parents: [org:acme]}
    issue:1: {parents: [project:web]}
    comment:1: {parents: [issue:1], properties: {author: "user:ana"}}
    comment:2: {parents: [issue:1], properties: {author: "user:bo"}}
  assignments:
    - {subject: user:ana, role: member, target: org:acme}
    - {subject: user:ana, role: contributor, target: project:web}
    - {subject: user:ana, role: approver, target: project:web, properties: {limit: 500}}
    - {subject: user:gone, role: contributor, target: project:web}
    - {subject: user:sue, role: staff, target: "*"}
    - {subject: team:owners, role: admin, target: "org:*"}
    - {subject: user:bo, role: member, target: team:owners}
    - {subject: user:bo, role: member, target: org:acme}
    - {subject: user:bo, role: member, target: org:hobby}
    - {subject: user:bo, role: member, target: org:late}

tests:
  - {list: subjects, permission: issue.read, resource: issue:1, type: user, items: [user:ana, user:bo, user:sue]}
  - {name: A role outlasts no membership, subject: user:gone, permission: issue.read, resource: issue:1, expect: denied_by_override}
  - {list: resources, subject: user:ana, permission: comment.edit, type: comment, items: [comment:1]}
  - name: A comment need not be registered
    subject: user:ana
    permission: comment.edit
    resource: comment:99
    given: {resource: {parents: [issue:1], properties: {author: "user:ana"}}}
    expect: allow
  - {subject: user:bo, permission: admin.settings, resource: org:acme, context: {ip: 10.1.2.3}, expect: allow}
  - {subject: user:bo, permission: admin.settings, resource: org:acme, context: {ip: 192.0.2.1}, expect: deny}
  - {name: Without an address it denies, subject: user:bo, permission: admin.settings, resource: org:acme, expect: deny}
  - {subject: user:ana, permission: expense.approve, resource: issue:1, context: {amount: 500}, expect: allow}
  - {subject: user:ana, permission: expense.approve, resource: issue:1, context: {amount: 500.01}, expect: deny}
  - {list: permissions, subject: user:bo, resource: org:late, items: [billing.pay]}
  - {list: resources, subject: user:bo, permission: report.export, type: org, items: [org:acme]}
