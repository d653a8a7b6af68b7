# The facts that the mirror copies. Every user may read doc:2 and edit her own profile, but user:mal is banned.
roles:
  viewer: {allow: [doc.read]}
  visitor:
  profile-editor: {allow: [profile.edit]}
rules:
  office: {effect: allow, permissions: [doc.read], role: visitor, when: context.at_office}
assignments:
  - {subject: user:ana, role: viewer, target: doc:1}
  - {subject: user:bo, role: visitor, target: doc:1}
  - {subject: user:cy, role: viewer, target: "doc:*"}
  - {subject: "user:*", role: viewer, target: doc:2}
  - {subject: "user:*", role: profile-editor, target: self}
  - {subject: anyone, role: viewer, target: doc:4}
overrides:
  - {subject: user:mal, permission: doc.read, target: "*", effect: deny}
