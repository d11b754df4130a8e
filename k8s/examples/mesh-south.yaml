# The mirror of mesh-north.yaml, which it calls. The district calls both, so it keeps a link when either is lost.
#   meldeweg mesh certify 1.2.901 --owns 1.2 --host mesh.sued.land.example
# Needs CloudNativePG and the Prometheus Operator. control-room.yaml and state-platform.yaml show backups and mTLS.
site:
  node:
    oid: 1.2.901
    systemName: UCRM Land Süd
    operatorName: Landesplattform
    operatorShortName: LP
    techSupport: { phone: '+49 000 0', e-mail: betrieb@example.org }
  mesh:
    links:
      - { site: 1.2.900, url: 'tls://mesh.nord.land.example:7422' }
      - { site: 1.2.7.900 }
    mirrors: [1.2.900]

mesh:
  existingSecret: mesh-certificate
  service:
    type: LoadBalancer
    loadBalancerSourceRanges: [203.0.113.0/24]
networkPolicy:
  neighboursFrom:
    - ipBlock: { cidr: 203.0.113.0/24 }
  neighboursTo:
    - ipBlock: { cidr: 192.0.2.0/24 }

tls:
  hosts: [ucrm.sued.land.example]
service:
  type: LoadBalancer

monitoring:
  serviceMonitor: { enabled: true }
  prometheusRule: { enabled: true }
