{{- if and (eq .Values.nats.mode "bundled") .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "meldeweg.metadata" (list . "nats") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "meldeweg.selector" (list . "nats") | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress:
    - ports: [{ port: 4222 }]
      from:
        {{- include "meldeweg.podsOf" (concat (list .) (include "meldeweg.services" . | fromYaml | keys)) | nindent 8 }}
    - ports: [{ port: 6222 }]
      from:
        {{- include "meldeweg.podsOf" (list . "nats") | nindent 8 }}
  egress:
    {{- include "meldeweg.toDns" . | nindent 4 }}
    - ports: [{ port: 6222 }]
      to:
        {{- include "meldeweg.podsOf" (list . "nats") | nindent 8 }}
{{- end }}
