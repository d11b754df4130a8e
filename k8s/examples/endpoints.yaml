# An archive, a translator and a border, to add to another example with a second --values. It expects the Secrets
# archive-database (url) and outside-systems (webhook, token), and the ConfigMap thesauri (terms.csv).
site:
  endpoints:
    archive:
      oid: 1.2.9.90
      database: { file: /etc/meldeweg/secrets/archive-database/url }
      authorities: [{ oid: 1.2.9.1, over: [1.2.9.*] }]
    translator:
      oid: 1.2.9.91
      thesauri: [/etc/meldeweg/config/thesauri/terms.csv]
    border:
      oid: 1.2.9.99
      names: [{ name: leitstelle, address: 1.2.9.1 }]
      systems:
        - name: werkfeuerwehr
          oid: 1.2.9.99.1
          connector: http
          settings:
            url: https://werk.example.org/meldeweg
            secret: { file: /etc/meldeweg/secrets/outside-systems/webhook }
            token: { file: /etc/meldeweg/secrets/outside-systems/token }
  copies:
    - { subtree: 1.2.9, content: metadata, keepDays: 3650 }
    - { type: incident_transfer/incident, content: whole, keepDays: 180 }

endpoints:
  border:
    tls: { hosts: [grenze.example.org] }
    service: { type: LoadBalancer }
    from: [{ ipBlock: { cidr: 192.0.2.0/24 } }]

services:
  archive:
    secrets: [archive-database]
    egress: [{ ports: [{ port: 5432 }], to: [{ ipBlock: { cidr: 203.0.113.0/24 } }] }]
  translator:
    configMaps: [{ name: thesauri }]
  border:
    secrets: [outside-systems]
