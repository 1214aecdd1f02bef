apiVersion: batch/v1
kind: CronJob
metadata:
  name: wattplan-replan
spec:
  jobTemplate:
    spec:
      template:
        spec:
          containers:
            - name: replan
              volumeMounts:
                - {name: tls, mountPath: /secrets/tls, readOnly: true}
          volumes:
            - name: tls
              secret:
                secretName: wattplan-tls
                # Not the server's key.
                items:
                  - {key: ca.crt, path: ca.crt}
