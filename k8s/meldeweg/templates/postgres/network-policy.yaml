{{- if and (eq .Values.postgres.mode "cloudnativepg") .Values.networkPolicy.enabled }}
{{- $instances := dict "matchLabels" (dict "cnpg.io/cluster" (print (include "meldeweg.name" .) "-postgres")) | toJson }}
{{- $users := list . "migration" }}
{{- range $name, $workload := include "meldeweg.workloads" . | fromYaml }}
{{- if not .hasOwnDatabase }}{{ $users = append $users $name }}{{ end }}
{{- end }}
{{- /* Egress stays open: instances talk to the Kubernetes API and to the object store. */}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "meldeweg.metadata" (list . "postgres") | nindent 2 }}
spec:
  podSelector: {{ $instances }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 5432 }]
      from:
        {{- include "meldeweg.podsOf" $users | nindent 8 }}
    - ports: [{ port: 5432 }, { port: 8000 }]
      from:
        - podSelector: {{ $instances }}
        - namespaceSelector: {}
          podSelector:
            matchLabels: { app.kubernetes.io/name: cloudnative-pg }
    {{- with .Values.networkPolicy.monitoringFrom }}
    - ports: [{ port: 9187 }]
      from: {{ toJson . }}
    {{- end }}
{{- end }}
