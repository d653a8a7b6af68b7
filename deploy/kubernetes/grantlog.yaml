apiVersion: v1
kind: Service
metadata: {name: grantlog}
spec:
  selector: {app: grantlog}
  ports: [{name: http, port: 8700}]
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: grantlog}
spec:
  serviceName: grantlog
  replicas: 3
  podManagementPolicy: Parallel
  # The next node stops only once every load balancer has the last one back.
  minReadySeconds: 10
  selector: {matchLabels: {app: grantlog}}
  template:
    metadata: {labels: {app: grantlog}}
    spec:
      enableServiceLinks: false
      # The preStop, the drain, and the time that requests get to finish.
      terminationGracePeriodSeconds: 30
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      topologySpreadConstraints:
        - {maxSkew: 1, topologyKey: kubernetes.io/hostname, whenUnsatisfiable: ScheduleAnyway, labelSelector: {matchLabels: {app: grantlog}}}
      containers:
        - name: grantlog
          image: grantlog
          env:
            - {name: GRANTLOG_NATS, value: "nats://nats-0.nats:4222,nats://nats-1.nats:4222,nats://nats-2.nats:4222"}
            - {name: GRANTLOG_ROOT_KEY_FILE, value: /keys/root.key}
            - {name: GRANTLOG_METRICS_KEY_FILE, value: /keys/metrics.key}
          ports: [{name: http, containerPort: 8700}]
          livenessProbe: {httpGet: {path: /healthz, port: http}}
          readinessProbe: {httpGet: {path: /readyz, port: http}, periodSeconds: 2, failureThreshold: 2}
          # The Service stops sending requests meanwhile. This action takes Kubernetes 1.30.
          lifecycle: {preStop: {sleep: {seconds: 5}}}
          resources: {requests: {cpu: "1", memory: 1Gi}, limits: {memory: 4Gi}}
          securityContext: {readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts: [{name: data, mountPath: /data}, {name: keys, mountPath: /keys, readOnly: true}]
      volumes: [{name: keys, secret: {secretName: grantlog-keys}}]
  volumeClaimTemplates:
    - metadata: {name: data}
      spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 20Gi}}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: grantlog}
spec: {maxUnavailable: 1, unhealthyPodEvictionPolicy: AlwaysAllow, selector: {matchLabels: {app: grantlog}}}
