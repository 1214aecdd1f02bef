apiVersion: batch/v1
kind: CronJob
metadata:
  name: wattplan-replan
  labels: &labels
    app.kubernetes.io/name: wattplan
    app.kubernetes.io/component: replan
spec:
  schedule: "0 22 * * *"
  timeZone: Europe/Berlin
  concurrencyPolicy: Forbid
  # The two deadlines keep every try before midnight, after which it would make the next date's replan.
  startingDeadlineSeconds: 1200
  jobTemplate:
    spec:
      activeDeadlineSeconds: 5400
      # A second try waits for the first one's run, and makes another only if that failed.
      backoffLimit: 4
      podFailurePolicy:
        rules:
          # A missing or stale snapshot, or a wrong flag: trying again does not help.
          - action: FailJob
            onExitCodes: {operator: In, values: [2]}
      template:
        metadata:
          labels: *labels
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            runAsGroup: 10001
            fsGroup: 10001
            seccompProfile:
              type: RuntimeDefault
          containers:
            - name: replan
              image: wattplan
              command: [wattplan]
              args:
                - replan
                - --time-limit=$(TIME_LIMIT_SECONDS)
                - --max-snapshot-age=$(MAX_SNAPSHOT_AGE_MINUTES)
                - $(PLANT)
              envFrom:
                - configMapRef:
                    name: wattplan-replan
              resources:
                requests: {cpu: 100m, memory: 256Mi}
                limits: {memory: 1Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities:
                  drop: [ALL]
              volumeMounts:
                - {name: token, mountPath: /secrets/token, readOnly: true}
          volumes:
            - name: token
              secret: {secretName: wattplan-token, defaultMode: 0440}
