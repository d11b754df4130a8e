# One of two mirrors that own the subtree 1.2. The other (mesh-south.yaml) and a district (mesh-district.yaml) call it.
#   meldeweg mesh certify 1.2.900 --owns 1.2 --host mesh.nord.land.example
# Needs CloudNativePG and the Prometheus Operator. control-room.yaml and state-platform.yaml show backups and mTLS.
site:
  node:
    oid: 1.2.900
    systemName: UCRM Land Nord
    operatorName: Landesplattform
    operatorShortName: LP
    techSupport: { phone: '+49 000 0', e-mail: betrieb@example.org }
  mesh:
    links:
      - { site: 1.2.901 }
      - { site: 1.2.7.900 }
    mirrors: [1.2.901]

mesh:
  existingSecret: mesh-certificate
  service:
    type: LoadBalancer
    loadBalancerSourceRanges: [198.51.100.0/24, 203.0.113.0/24]
networkPolicy:
  neighboursFrom:
    - ipBlock: { cidr: 198.51.100.0/24 }
    - ipBlock: { cidr: 203.0.113.0/24 }

tls:
  hosts: [ucrm.nord.land.example]
service:
  type: LoadBalancer

monitoring:
  serviceMonitor: { enabled: true }
  prometheusRule: { enabled: true }
