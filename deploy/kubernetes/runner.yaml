apiVersion: apps/v1
kind: Deployment
metadata: {name: runner}
spec:
  replicas: 2
  selector: {matchLabels: {app: runner}}
  template:
    metadata: {labels: {app: runner}}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      terminationGracePeriodSeconds: 40
      volumes:
        - {name: tls, secret: {secretName: dask-tls, defaultMode: 0440}}
        - {name: tmp, emptyDir: {}}
      containers:
        - name: runner
          image: permway:0.2.0
          command: [permway, worker, --jobs, "2", --host, 0.0.0.0, --port, "8001"]
          envFrom: [{configMapRef: {name: settings}}]
          env:
            - name: POSTGRES_PASSWORD
              valueFrom: {secretKeyRef: {name: passwords, key: POSTGRES_PASSWORD}}
            - name: REDIS_PASSWORD
              valueFrom: {secretKeyRef: {name: passwords, key: REDIS_PASSWORD}}
            - name: PERMWAY_DATABASE_URL
              value: postgresql://permway:$(POSTGRES_PASSWORD)@postgres:5432/permway
            - name: PERMWAY_BROKER_URL
              value: redis://:$(REDIS_PASSWORD)@redis:6379/0
            - {name: DASK_CONFIG, value: /etc/permway/dask.yaml}
          volumeMounts:
            - {name: tls, mountPath: /etc/permway/tls, readOnly: true}
            - {name: tmp, mountPath: /tmp}
          ports: [{containerPort: 8001}]
          startupProbe: {httpGet: {path: /metrics, port: 8001}, periodSeconds: 2, failureThreshold: 90}
          readinessProbe: {httpGet: {path: /metrics, port: 8001}, timeoutSeconds: 5}
          livenessProbe: {httpGet: {path: /metrics, port: 8001}, timeoutSeconds: 10, failureThreshold: 6}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {cpu: "2", memory: 4Gi}
          securityContext:
            {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
