{{- /* Random secrets. Whatever the cluster already holds under such a name stays, so an upgrade only adds. */}}
{{- $wanted := dict }}
{{- if not .Values.siteKey.existingSecret }}
{{- $_ := set $wanted "site-key" (list "site-key") }}
{{- end }}
{{- if not .Values.admin.existingSecret }}
{{- $_ := set $wanted "accounts" (list "admin" "helm-test") }}
{{- end }}
{{- if not .Values.nats.existingSecret }}
{{- $users := append (include "meldeweg.services" . | fromYaml | keys) "route" }}
{{- if .Values.site.mesh }}{{ $users = append $users "links" }}{{ end }}
{{- $_ := set $wanted "nats-users" $users }}
{{- end }}
{{- if and .Values.site.endpoints (not .Values.endpoints.existingSecret) }}
{{- $keys := list }}
{{- range keys .Values.site.endpoints }}{{ $keys = concat $keys (list (print . "-secret") (print . "-data-key")) }}{{ end }}
{{- $_ := set $wanted "endpoints" $keys }}
{{- end }}
{{- range $name, $keys := $wanted }}
{{- $data := (lookup "v1" "Secret" $.Release.Namespace (print (include "meldeweg.name" $) "-" $name)).data | default dict }}
{{- range $keys }}
{{- $_ := set $data . (get $data . | default (randAlphaNum 48 | b64enc)) }}
{{- end }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- include "meldeweg.metadata" (list $ $name) | nindent 2 }}
  annotations: { helm.sh/resource-policy: keep }
type: Opaque
data:
  {{- toYaml $data | nindent 2 }}
{{- end }}
