# The Swiss electronic patient record. CH:ATC gives every event DICOM's type Export, which would
# read as a disclosure, so only the subtype says what happened. Guide: ch.fhir.ig.ch-epr-fhir.
- name: Swiss CH:ATC
  match:
    code: 2.16.756.5.30.1.127.3.10.7|*
  codes:
    - {code: ATC_DOC_CREATE, action: add, object: a document}
    - {code: ATC_DOC_READ, action: retrieve, object: a document}
    - {code: ATC_DOC_UPDATE, action: change, object: a document}
    - {code: ATC_DOC_DELETE, action: delete, object: a document}
    - {code: ATC_DOC_SEARCH, action: search, object: documents}
    - {code: ATC_LOG_READ, action: read, object: the audit trail}
    - {code: ATC_POL_CREATE_AUT_PART_AL, action: grant, object: an access right}
    - {code: ATC_POL_UPDATE_AUT_PART_AL, action: change, object: an access right}
    - {code: ATC_POL_REMOVE_AUT_PART_AL, action: withdraw, object: an access right}
    - {code: ATC_POL_DEF_CONFLEVEL, action: change, object: the default level of confidentiality}
    - {code: ATC_POL_ENA_EMER_USE, action: grant, object: a permission for emergency access}
    - {code: ATC_POL_DIS_EMER_USE, action: withdraw, object: a permission for emergency access}
    - {code: ATC_POL_INCL_BLACKLIST, action: add, object: a ban on a professional}
    - {code: ATC_POL_EXL_BLACKLIST, action: withdraw, object: a ban on a professional}
    - {code: ATC_HPD_GROUP_ENTRY_NOTIFY, action: notify, object: a new member of an authorised group}
    - {code: ATC_*, disclosure: false}

# Its transactions on access policies and on documents' metadata, over SOAP and FHIR.
- name: Swiss EPR transactions
  match:
    code: [PPQ-*, CH-MHD-1]
  codes:
    - {code: [PPQ-2, PPQ-5], action: search, object: access policies}
    - {code: PPQ-*, test: action = 'C', action: add}
    - {code: PPQ-*, test: action = 'U', action: change}
    - {code: PPQ-*, test: action = 'D', action: delete}
    - {code: PPQ-4, object: access policies}
    - {code: PPQ-*, object: an access policy, disclosure: false}
    - {code: CH-MHD-1, action: change, object: the details of a document, disclosure: false}
