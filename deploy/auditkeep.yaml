# Each setting is a flag of `auditkeep serve --help`. Other commands take the ones that they have too:
#   auditkeep --config /etc/auditkeep/auditkeep.yaml token list
data: /var/lib/auditkeep
listen: 127.0.0.1:8080
log-format: json

# To serve other machines:
# listen: :8443
# tls-cert: /etc/auditkeep/server.pem
# tls-key: /etc/auditkeep/server.key
# client-ca: /etc/auditkeep/clients.pem
# syslog-tls: :6514
# metrics-listen: 127.0.0.1:9464
# zone: Europe/Vienna
# package:
#   - /etc/auditkeep/national-guide.tgz
