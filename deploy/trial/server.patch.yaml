apiVersion: apps/v1
kind: Deployment
metadata:
  name: wattplan
spec:
  template:
    spec:
      containers:
        - name: server
          env:
            - name: PGPASSWORD
              valueFrom:
                secretKeyRef: {name: wattplan-trial, key: database-password}
            - name: WATTPLAN_MQTT_PASSWORD
              valueFrom:
                secretKeyRef: {name: wattplan-trial, key: mqtt-password}
          volumeMounts:
            - {mountPath: /data, $patch: delete}
      volumes:
        - {name: data, $patch: delete}
