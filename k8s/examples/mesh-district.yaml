# A district that owns 1.2.7, below the mirrors of mesh-north.yaml and mesh-south.yaml. It calls both.
#   meldeweg mesh certify 1.2.7.900 --owns 1.2.7
# Needs CloudNativePG and the Prometheus Operator. control-room.yaml and state-platform.yaml show backups and mTLS.
site:
  node:
    oid: 1.2.7.900
    systemName: UCRM Kreis
    operatorName: Kreisleitstelle
    operatorShortName: KL
    techSupport: { phone: '+49 000 0', e-mail: betrieb@example.org }
  mesh:
    links:
      - { site: 1.2.900, url: 'tls://mesh.nord.land.example:7422' }
      - { site: 1.2.901, url: 'tls://mesh.sued.land.example:7422' }

mesh:
  existingSecret: mesh-certificate
networkPolicy:
  neighboursTo:
    - ipBlock: { cidr: 192.0.2.0/24 }
    - ipBlock: { cidr: 198.51.100.0/24 }

tls:
  hosts: [ucrm.kreis.example]
service:
  type: LoadBalancer

monitoring:
  serviceMonitor: { enabled: true }
  prometheusRule: { enabled: true }
