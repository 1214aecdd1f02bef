apiVersion: v1
kind: Service
metadata:
  name: wattplan-mosquitto
spec:
  selector:
    app.kubernetes.io/name: wattplan-mosquitto
  ports:
    - {name: mqtt, port: 1883}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: wattplan-mosquitto
  labels: &labels
    app.kubernetes.io/name: wattplan-mosquitto
spec:
  serviceName: wattplan-mosquitto
  selector:
    matchLabels: *labels
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        # The image's own user.
        runAsUser: 1883
        runAsGroup: 1883
        fsGroup: 1883
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: mosquitto
          image: docker.io/library/eclipse-mosquitto:2.0
          # The users wattplan and mes, with one password.
          command: [sh, -ec]
          args:
            - |
              umask 077
              printf '%s:%s\n' wattplan "$PASSWORD" mes "$PASSWORD" > /tmp/passwords
              mosquitto_passwd -U /tmp/passwords
              exec mosquitto -c /mosquitto/config/mosquitto.conf
          env:
            - name: PASSWORD
              valueFrom:
                secretKeyRef: {name: wattplan-trial, key: mqtt-password}
          readinessProbe:
            tcpSocket: {port: 1883}
          resources:
            requests: {cpu: 50m, memory: 128Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: data, mountPath: /mosquitto/data}
            - {name: config, mountPath: /mosquitto/config, readOnly: true}
      volumes:
        - {name: tmp, emptyDir: {}}
        - {name: config, configMap: {name: wattplan-mosquitto}}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 1Gi
