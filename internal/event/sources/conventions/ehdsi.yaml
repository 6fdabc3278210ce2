# The European cross-border services (eHDSI, earlier epSOS), as OpenNCP reports them. It gives
# most of its own steps DICOM's type Query, though they search nothing.
- name: eHDSI
  match:
    code: [EHDSI-*, epsos-*]
  codes:
    - {code: [EHDSI-11, epsos-11], action: search, object: the register of patients}
    - {code: EHDSI-21, action: search, object: patient summaries}
    - {code: [EHDSI-22, epsos-21], action: retrieve, object: the patient summary}
    - {code: EHDSI-31, action: search, object: prescriptions}
    - {code: [EHDSI-32, epsos-31], action: retrieve, object: prescriptions}
    - {code: [EHDSI-41, epsos-41], action: add, object: a record of dispensing}
    - {code: [EHDSI-42, epsos-42], action: withdraw, object: a record of dispensing}
    - {code: EHDSI-61, action: search, object: documents}
    - {code: EHDSI-62, action: retrieve, object: documents}
    - {code: [EHDSI-91, epsos-91], action: sign in}
    - {code: [EHDSI-92, epsos-92], action: add, object: a confirmation of a treatment relationship}
    - {code: [EHDSI-93, epsos-93], action: import, object: the list of trusted services}
    - {code: [EHDSI-94, epsos-94], action: add, object: a translation of a document}
    - {code: EHDSI-96, action: add, object: a confirmation of a next of kin}
    - {code: EHDSI-193, action: search, object: the directory of services}
    - {code: EHDSI-194, action: change, object: the directory of services}
