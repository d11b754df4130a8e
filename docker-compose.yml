# One site on one machine, outside any mesh: docker compose up --build. See docs/kubernetes.md.
x-locked-down: &locked-down
  user: '1000:1000'
  read_only: true
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']

x-meldeweg: &meldeweg
  <<: *locked-down
  build: { context: ., dockerfile: infra/Dockerfile }
  entrypoint: [node, --env-file=/run/meldeweg/services.env, /opt/meldeweg/bin/meldeweg.js]
  environment:
    MELDEWEG_CONFIG: /etc/meldeweg/meldeweg.yaml
    DATABASE_URL: postgres://meldeweg@postgres:5432/meldeweg?sslmode=verify-full&sslrootcert=/run/meldeweg/ca.crt
    NATS_URL: tls://nats:4222
    NATS_USER: meldeweg
    NATS_CA_FILE: /run/meldeweg/ca.crt
  volumes:
    - service-secrets:/run/meldeweg:ro
    - ./infra/compose/site:/etc/meldeweg:ro
  # The services wait for Postgres and NATS by themselves.
  depends_on: &after-setup
    setup: { condition: service_completed_successfully }
  healthcheck:
    test: [CMD, node, -e, "fetch('http://127.0.0.1:9464/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))"]
    interval: 10s
    start_period: 60s
  stop_grace_period: 20s
  restart: unless-stopped

services:
  # Makes passwords, the site key and certificates. This image has openssl, and knows the user postgres.
  setup:
    image: postgres:17
    entrypoint: [sh, /opt/setup/setup.sh]
    environment:
      MELDEWEG_HOSTNAME: ${MELDEWEG_HOSTNAME:-localhost}
    network_mode: none
    volumes:
      - ./infra/compose/setup.sh:/opt/setup/setup.sh:ro
      - originals:/run/originals
      - postgres-secrets:/run/postgres-secrets
      - nats-secrets:/run/nats-secrets
      - service-secrets:/run/meldeweg

  postgres:
    image: postgres:17
    command:
      - postgres
      - --ssl=on
      - --ssl_cert_file=/run/postgres-secrets/tls.crt
      - --ssl_key_file=/run/postgres-secrets/tls.key
      - --hba_file=/etc/postgres/pg_hba.conf
      # The detail of an error can hold a row.
      - --log_error_verbosity=terse
      - --max_connections=200
    environment:
      POSTGRES_USER: meldeweg
      POSTGRES_PASSWORD_FILE: /run/postgres-secrets/password
    volumes:
      - ./infra/compose/pg_hba.conf:/etc/postgres/pg_hba.conf:ro
      - postgres-secrets:/run/postgres-secrets:ro
      - postgres-data:/var/lib/postgresql/data
    depends_on: *after-setup
    restart: unless-stopped

  nats:
    <<: *locked-down
    image: nats:2.14-alpine
    entrypoint: [nats-server, --config, /etc/nats/nats.conf]
    volumes:
      - ./infra/compose/nats.conf:/etc/nats/nats.conf:ro
      - nats-secrets:/run/nats-secrets:ro
    # NATS holds nothing that Postgres does not.
    tmpfs: ['/var/lib/nats:mode=1777']
    depends_on: *after-setup
    restart: unless-stopped

  gateway:
    <<: *meldeweg
    command: [serve, gateway]
    ports:
      - ${MELDEWEG_BIND:-127.0.0.1}:8443:8443
      - 127.0.0.1:8444:8444
  registry: { <<: *meldeweg, command: [serve, registry] }
  validator: { <<: *meldeweg, command: [serve, validator] }
  router: { <<: *meldeweg, command: [serve, router] }
  delivery: { <<: *meldeweg, command: [serve, delivery] }
  p2p: { <<: *meldeweg, command: [serve, p2p] }

volumes:
  originals:
  postgres-secrets:
  nats-secrets:
  service-secrets:
  postgres-data:
