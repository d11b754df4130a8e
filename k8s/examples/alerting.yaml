# Pagers and phones, to add to another example with a second --values. It expects the Secrets transmitters (wache1)
# and mail (url), and a ClusterIssuer whose certificates phones trust.
site:
  endpoints:
    pager:
      oid: 1.2.9.92
      administrators: [1.2.9.1]
      timeRic: 1000
      dapnet:
        transmitters: [{ name: wache1, secret: { file: /etc/meldeweg/secrets/transmitters/wache1 } }]
    push:
      oid: 1.2.9.93
      publicUrl: https://alarm.example.org:8446
      smtp: { url: { file: /etc/meldeweg/secrets/mail/url }, from: alarm@example.org }
    sealer: { oid: 1.2.9.94, administrators: [1.2.9.1] }
  alarmRules:
    - { classifications: [B*], units: [LZ1], text: '{{keywords}} {{issue}}: {{address}}' }

endpoints:
  push:
    tls: { hosts: [alarm.example.org], issuerRef: { kind: ClusterIssuer, name: public } }
    service: { type: LoadBalancer }
    from: [{ ipBlock: { cidr: 0.0.0.0/0 } }]
  pager:
    service: { type: LoadBalancer }
    from: [{ ipBlock: { cidr: 192.0.2.0/24 } }]

services:
  pager: { secrets: [transmitters] }
  push: { secrets: [mail] }
