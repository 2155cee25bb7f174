#cloud-config
# A worker on a spot machine. It drains when the machine is shut down, and powers the machine off
# after half an hour without work, or at once if its set-up fails. Replace each REPLACE_ value.
# Anyone who can read the machine's user data can read these secrets, so prefer fetching them from
# your cloud's secret store.
# A PEM file must keep its line ends, so paste the output of `base64 -w0 FILE`.
write_files:
  # This comes first, since cloud-init writes no more files after one that fails. It runs at every
  # boot, so a machine that is started again after a failed set-up does not stay on with no worker.
  - path: /var/lib/cloud/scripts/per-boot/tailnest
    permissions: "0700"
    content: |
      #!/bin/sh
      trap 'set +e; echo "tailnest: set-up failed, so the machine powers off" >&2; systemctl poweroff || poweroff --force' EXIT
      trap 'exit 1' HUP INT TERM
      set -e
      is_installed() { echo "REPLACE_WITH_ITS_SHA256  /usr/local/bin/tailnest" | sha256sum --check; }
      if ! is_installed >/dev/null 2>&1; then
        timeout 10m curl --fail --location --retry 5 --output /usr/local/bin/tailnest 'REPLACE_WITH_URL_OF_YOUR_BINARY'
        is_installed
      fi
      chmod 755 /usr/local/bin/tailnest
      /usr/local/bin/tailnest --version
      systemctl start tailnest-worker
      trap - EXIT
  - { path: /etc/tailnest/credentials/token, permissions: "0600", content: REPLACE_WITH_TOKEN }
  - { path: /etc/tailnest/credentials/ca.pem, permissions: "0600", encoding: b64, content: REPLACE_WITH_BASE64_OF_CA_PEM }
  - { path: /etc/tailnest/credentials/client.pem, permissions: "0600", encoding: b64, content: REPLACE_WITH_BASE64_OF_CLIENT_PEM }
  - { path: /etc/tailnest/credentials/client.key, permissions: "0600", encoding: b64, content: REPLACE_WITH_BASE64_OF_CLIENT_KEY }
  - path: /etc/systemd/system/tailnest-worker.service
    content: |
      [Unit]
      Description=tailnest spot worker
      After=network-online.target
      Wants=network-online.target
      SuccessAction=poweroff
      # A worker that keeps being refused, for its token or its version, must not keep the machine running.
      StartLimitIntervalSec=30min
      StartLimitBurst=20
      StartLimitAction=poweroff

      [Service]
      ExecStart=/usr/local/bin/tailnest worker --coordinator https://REPLACE_WITH_HOST:7411 --credentials ${CREDENTIALS_DIRECTORY} --exit-when-idle 30m
      LoadCredential=token:/etc/tailnest/credentials/token
      LoadCredential=ca.pem:/etc/tailnest/credentials/ca.pem
      LoadCredential=client.pem:/etc/tailnest/credentials/client.pem
      LoadCredential=client.key:/etc/tailnest/credentials/client.key
      # For an external model: Environment="TAILNEST_MODEL=NAME=COMMAND"
      DynamicUser=yes
      KillMode=mixed
      Restart=on-failure
      RestartSec=10
      TimeoutStopSec=25
