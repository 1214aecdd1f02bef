# For the workers and the bridge alike.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    spec:
      containers:
        - name: server
          env:
            - name: WATTPLAN_DATABASE
              valueFrom:
                secretKeyRef: {name: wattplan-database, key: url}
          volumeMounts:
            - {mountPath: /data, $patch: delete}
            - {name: tls, mountPath: /secrets/tls, readOnly: true}
      volumes:
        - {name: data, $patch: delete}
        - name: tls
          secret: {secretName: wattplan-tls, defaultMode: 0440}
