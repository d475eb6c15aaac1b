# It holds only job ids, which the runners send again, so it stores nothing.
apiVersion: v1
kind: Service
metadata: {name: redis}
spec:
  selector: {app: redis}
  ports: [{port: 6379}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: redis}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector: {matchLabels: {app: redis}}
  template:
    metadata: {labels: {app: redis}}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        {runAsNonRoot: true, runAsUser: 999, fsGroup: 999, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: redis
          image: redis:7.4
          command: [redis-server, --bind, 0.0.0.0, --port, "6379", --save, "", --requirepass,
                    $(REDIS_PASSWORD)]
          env:
            - name: REDIS_PASSWORD
              valueFrom: {secretKeyRef: {name: passwords, key: REDIS_PASSWORD}}
          ports: [{containerPort: 6379}]
          startupProbe: {tcpSocket: {port: 6379}, periodSeconds: 2, failureThreshold: 90}
          readinessProbe: {tcpSocket: {port: 6379}, timeoutSeconds: 5}
          livenessProbe: {tcpSocket: {port: 6379}, timeoutSeconds: 10, failureThreshold: 6}
          resources:
            requests: {cpu: 100m, memory: 64Mi}
            limits: {cpu: "1", memory: 256Mi}
          securityContext:
            {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
