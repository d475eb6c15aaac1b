apiVersion: v1
kind: Service
metadata: {name: api}
spec:
  selector: {app: api}
  ports: [{port: 8000}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: api}
spec:
  replicas: 2
  selector: {matchLabels: {app: api}}
  template:
    metadata: {labels: {app: api}}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      terminationGracePeriodSeconds: 40
      volumes: [{name: tmp, emptyDir: {}}]
      containers:
        - name: api
          image: permway:0.2.0
          command: [permway, serve, --host, 0.0.0.0, --port, "8000"]
          envFrom: [{configMapRef: {name: settings}}]
          env:
            - name: POSTGRES_PASSWORD
              valueFrom: {secretKeyRef: {name: passwords, key: POSTGRES_PASSWORD}}
            - name: REDIS_PASSWORD
              valueFrom: {secretKeyRef: {name: passwords, key: REDIS_PASSWORD}}
            - name: PERMWAY_CALLBACK_SECRET
              valueFrom:
                secretKeyRef: {name: passwords, key: PERMWAY_CALLBACK_SECRET, optional: true}
            - name: PERMWAY_DATABASE_URL
              value: postgresql://permway:$(POSTGRES_PASSWORD)@postgres:5432/permway
            - name: PERMWAY_BROKER_URL
              value: redis://:$(REDIS_PASSWORD)@redis:6379/0
          volumeMounts: [{name: tmp, mountPath: /tmp}]
          ports: [{containerPort: 8000}]
          # Not /ready: with the broker or the workers away, jobs should still be accepted.
          startupProbe: {httpGet: {path: /health, port: 8000}, periodSeconds: 2, failureThreshold: 90}
          readinessProbe: {httpGet: {path: /health, port: 8000}, timeoutSeconds: 5}
          livenessProbe: {httpGet: {path: /health, port: 8000}, timeoutSeconds: 10, failureThreshold: 6}
          lifecycle: {preStop: {exec: {command: [sleep, "5"]}}}  # until no new request is routed here
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {cpu: "2", memory: 3Gi}
          securityContext:
            {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: api}
spec:
  maxUnavailable: 1
  selector: {matchLabels: {app: api}}
