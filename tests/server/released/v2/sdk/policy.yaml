# The policy that both programs start from.
roles:
  viewer: {allow: [doc.read]}
  editor: {allow: [doc.edit], includes: [viewer]}
  owner: {allow: [doc.*, grantlog.assign.viewer, grantlog.grant_to]}
rules:
  office: {effect: allow, permissions: [doc.print], role: viewer, when: context.at_office}
templates:
  share: [{subject: $who, role: viewer, target: $what}]
resources:
  doc:1: {parents: [folder:a]}
  doc:2: {parents: [folder:a]}
assignments:
  - {subject: user:ana, role: editor, target: folder:a}
  - {subject: user:cy, role: owner, target: "*"}
