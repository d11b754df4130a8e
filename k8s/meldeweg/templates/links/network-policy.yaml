{{- if and .Values.site.mesh .Values.networkPolicy.enabled }}
{{- $called := list }}
{{- $isCalled := false }}
{{- range .Values.site.mesh.links }}
{{- if .url }}{{ $called = append $called (include "meldeweg.portOf" .url) }}{{ else }}{{ $isCalled = true }}{{ end }}
{{- end }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "meldeweg.metadata" (list . "links") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "meldeweg.selector" (list . "links") | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress:
    - ports: [{ port: 4222 }]
      from:
        {{- include "meldeweg.podsOf" (list . "mesh") | nindent 8 }}
    {{- if $isCalled }}
    - ports: [{ port: 7422 }]
      from: {{ toJson .Values.networkPolicy.neighboursFrom }}
    {{- end }}
  egress:
    {{- include "meldeweg.toDns" . | nindent 4 }}
    {{- range uniq $called }}
    - ports: [{ port: {{ . }} }]
      to: {{ toJson $.Values.networkPolicy.neighboursTo }}
    {{- end }}
{{- end }}
