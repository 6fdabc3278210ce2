# Germany's e-prescription service names the patient only by their insurance number (KVNR),
# which it puts in entity.name. Profile: GEM_ERP_PR_AuditEvent.
- name: E-Rezept
  match:
    - profile: https://gematik.de/fhir/*ERP_PR_AuditEvent
    - site: E-Rezept Fachdienst
    - agent-system: [https://gematik.de/fhir/*, http://fhir.de/*]
      test: entity.name.where(matches('^[A-Z][0-9]{9}$')).exists()
  patient: entity.name.where(matches('^[A-Z][0-9]{9}$')).select('http://fhir.de/sid/gkv/kvid-10|' + $this)
  codes:
    - test: entity.what.where(reference.matches('(^|/)Task/') or identifier.system.endsWith('PrescriptionId')).exists()
      object: a prescription
