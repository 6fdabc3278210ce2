# The European cross-border services (eHDSI, earlier epSOS), as OpenNCP reports them. It gives
# most of its own steps DICOM's type Query, though they search nothing. The name of the
# service stands in a displayName, which the mapping keeps in an extension.
- name: eHDSI
  match:
    - code: [EHDSI-*, epsos-*]
    - agent-role: ServiceConsumer
  codes:
    - {test: "extension.extension.value contains 'DispensationService::Discard'", action: withdraw, object: a record of dispensing, disclosure: false}
    - {test: "extension.extension.value contains 'DispensationService::Initialize'", object: a record of dispensing}
    - {test: "extension.extension.value contains 'PatientService::List'", object: patient summaries}
    - {test: "extension.extension.value contains 'PatientService::Retrieve'", object: the patient summary}
    - {test: "extension.extension.value.where($this is string and startsWith('OrderService::'))", object: prescriptions}
    - {code: EHDSI-CF, action: use, object: a connection to another country}
    - {code: [EHDSI-11, epsos-11], action: search, object: the register of patients}
    - {code: EHDSI-21, action: search, object: patient summaries}
    - {code: [EHDSI-22, epsos-21], action: retrieve, object: the patient summary}
    - {code: EHDSI-31, action: search, object: prescriptions}
    - {code: [EHDSI-32, epsos-31], action: retrieve, object: prescriptions}
    - {code: [EHDSI-41, epsos-41], action: add, object: a record of dispensing}
    - {code: [EHDSI-42, epsos-42], action: withdraw, object: a record of dispensing}
    - {code: EHDSI-61, action: search, object: documents}
    - {code: EHDSI-62, action: retrieve, object: documents}
    - {code: [EHDSI-91, epsos-91, ITI-40], action: sign in}
    - {code: [EHDSI-92, epsos-92], action: add, object: a confirmation of a treatment relationship}
    - {code: [EHDSI-93, epsos-93], action: import, object: the list of trusted services}
    - {code: [EHDSI-94, epsos-94], action: add, object: a translation of a document}
    - {code: EHDSI-96, action: add, object: a confirmation of a next of kin}
    - {code: EHDSI-193, action: search, object: the directory of services}
    - {code: EHDSI-194, action: change, object: the directory of services}

# OpenNCP gives the professional DICOM's role Source whichever way the data goes, and calls the gateway the requestor.
- name: eHDSI professional
  match:
    agent-role: "urn:auditkeep:code-system:eHealth+DSI|ServiceConsumer"
  user: >-
    agent.where(type.coding.code = '110153').who.identifier
    .select(iif(value.matches('<.+@.+>$'), value.replaceMatches('^.*<|>$', ''), $this))
  user-name: agent.where(type.coding.code = '110153').select(name | altId)
