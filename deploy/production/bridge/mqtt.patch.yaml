apiVersion: apps/v1
kind: Deployment
metadata:
  name: server
spec:
  template:
    spec:
      containers:
        - name: server
          env:
            - name: WATTPLAN_MQTT
              valueFrom:
                secretKeyRef: {name: wattplan-mqtt, key: url}
            - {name: WATTPLAN_MQTT_USER_FILE, value: /secrets/mqtt/user}
            - {name: WATTPLAN_MQTT_PASSWORD_FILE, value: /secrets/mqtt/password}
            - {name: WATTPLAN_MQTT_CA_FILE, value: /secrets/mqtt/ca.crt}
          volumeMounts:
            - {name: mqtt, mountPath: /secrets/mqtt, readOnly: true}
      volumes:
        - name: mqtt
          secret: {secretName: wattplan-mqtt, defaultMode: 0440}
