{{/* What the mesh service and the link server are both given. */}}
{{- define "meldeweg.meshIdentity" -}}
{ secret: { secretName: {{ quote .Values.mesh.existingSecret }} } }
{{- end }}

{{- define "meldeweg.linkPassword" -}}
- name: MESH_NATS_PASSWORD
  valueFrom:
    secretKeyRef: { name: {{ include "meldeweg.secretName" (list . "nats-users" .Values.nats) }}, key: links }
{{- end }}
