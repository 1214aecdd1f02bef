apiVersion: apps/v1
kind: Deployment
metadata:
  # The base and the bridge rename it: Kustomize confuses two objects that once were both `wattplan`.
  name: server
  labels: &labels
    app.kubernetes.io/name: wattplan
    app.kubernetes.io/component: server
spec:
  # One pod at a time may have the SQLite file, or the bridge's MQTT session.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels: *labels
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      # Service links would add WATTPLAN_* variables that are no settings.
      enableServiceLinks: false
      # The preStop sleep, then WATTPLAN_GRACE_SECONDS, and some to spare.
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: server
          image: wattplan
          # A `command` would skip the entry point, and with it the compiled kernels.
          args: [wattplan-server]
          envFrom:
            - configMapRef:
                name: wattplan-server
          ports:
            - name: grpc
              containerPort: 50051
            - name: http
              containerPort: 8080
            - name: metrics
              containerPort: 9464
          # Over HTTP, since kubelet's gRPC probe cannot do TLS. /livez also answers while kernels compile.
          startupProbe:
            httpGet: {path: /livez, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /livez, port: metrics}
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            # New connections keep arriving until every node has dropped this pod from the Service.
            preStop:
              exec:
                command: [sleep, "5"]
          # The CPU limit sets the number of search threads.
          resources:
            requests: {cpu: "2", memory: 2Gi}
            limits: {cpu: "2", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: data, mountPath: /data}
            - {name: token, mountPath: /secrets/token, readOnly: true}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 512Mi}
        - name: data
          persistentVolumeClaim: {claimName: wattplan-data}
        - name: token
          secret: {secretName: wattplan-token, defaultMode: 0440}
