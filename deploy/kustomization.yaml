# Push the image of the Dockerfile, name it below, and then:
#
#   kubectl create secret generic grantlog-keys --from-file=root.key --from-file=metrics.key
#   kubectl apply -k deploy
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [kubernetes/nats.yaml, kubernetes/grantlog.yaml]
configMapGenerator:
  - {name: nats-settings, files: [nats/nats.conf]}
images:
  - {name: grantlog, newName: grantlog, newTag: 0.1.2}
