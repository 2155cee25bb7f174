# The job and the files that it names. Whatever makes the night's extract writes it here.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: tailnest-job
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 5Gi }
---
# The result is in the pod's log, and the coordinator keeps the files for `tailnest fetch`.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: tailnest-nightly
spec:
  schedule: "0 22 * * *"
  timeZone: Etc/UTC # or your own, such as America/New_York
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 3 # submitting again resumes the same job
      activeDeadlineSeconds: 36000
      template:
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false # or a service's variables would shadow ours
          securityContext: { runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001, seccompProfile: { type: RuntimeDefault } }
          containers:
            - name: tailnest
              image: tailnest
              securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: [ALL] } }
              env:
                - { name: TAILNEST_CREDENTIALS, value: /credentials }
                - { name: TAILNEST_LOG_FORMAT, value: json }
              args: [submit, /job/job.toml, --coordinator, "https://tailnest:7411", --wait, --json, --retry-for, 1h,
                     --deadline, 9h, --keep-deadline, --max-age, 12h]
              resources:
                requests: { cpu: 100m, memory: 2Gi }
              volumeMounts:
                - { name: credentials, mountPath: /credentials, readOnly: true }
                - { name: temporary, mountPath: /tmp }
                - { name: job, mountPath: /job, readOnly: true }
          volumes:
            - { name: credentials, secret: { secretName: tailnest-client, defaultMode: 0440 } }
            - { name: temporary, emptyDir: {} }
            - { name: job, persistentVolumeClaim: { claimName: tailnest-job } }
