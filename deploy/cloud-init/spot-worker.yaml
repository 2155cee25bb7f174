#cloud-config
# A worker on a spot machine. It drains when the machine is shut down, and powers the machine off
# after half an hour without work. Replace each REPLACE_ value. Anyone who can read the machine's user
# data can read these secrets, so prefer fetching them from your cloud's secret store.
# A PEM file must keep its line ends, so paste the output of `base64 -w0 FILE`.
write_files:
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

      [Install]
      WantedBy=multi-user.target
runcmd:
  - |
    set -e
    curl --fail --location --retry 5 --output /usr/local/bin/tailnest REPLACE_WITH_URL_OF_YOUR_BINARY
    echo "REPLACE_WITH_ITS_SHA256  /usr/local/bin/tailnest" | sha256sum --check
    chmod 755 /usr/local/bin/tailnest
    systemctl enable --now tailnest-worker
