# HL7 Norway's trust framework puts the patient in an extension. Its own examples give the
# national id as the identifier's id, where its value was meant. The purposes are those of DIPS.
- name: Norwegian trust framework
  match:
    - extension: http://hl7.no/fhir/StructureDefinition/auditevent-*
    - code: https://terminology.dips.com/decisiontemplate|*
  patient:
    - extension('http://hl7.no/fhir/StructureDefinition/auditevent-patient-extension').value
    - >-
      extension('http://hl7.no/fhir/StructureDefinition/auditevent-patient-extension').value.resolve()
      .identifier.where(value.empty()).select(system + '|' + id)
  codes:
    - {code: https://terminology.dips.com/decisiontemplate|BLAALYS, emergency: true, purpose: emergency treatment}
    - {code: https://terminology.dips.com/decisiontemplate|FORSK, purpose: research}
    - {code: https://terminology.dips.com/decisiontemplate|UNDERVISN, purpose: teaching}
    - {code: https://terminology.dips.com/decisiontemplate|KVAL, purpose: quality assurance}
    - {code: https://terminology.dips.com/decisiontemplate|ITSYSARB, purpose: work on IT systems}
    - {code: https://terminology.dips.com/decisiontemplate|HHJELANPAS, purpose: the care of another patient}
