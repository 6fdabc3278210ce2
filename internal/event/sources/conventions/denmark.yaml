# Denmark's eHealth infrastructure (FUT) gives the user's URL as the value of an identifier.
- name: Danish eHealth infrastructure
  match:
    - agent-system: http://ehealth.sundhed.dk
    - profile: http://ehealth.sundhed.dk/fhir/StructureDefinition/ehealth-auditevent
  user: agent.where(requestor).who.identifier.value.where(matches('(^|/)(Practitioner|Patient|RelatedPerson)/'))

# MedCom's EHMI reports each step of a message's delivery.
- name: Danish EHMI
  match:
    code: http://medcomehmi.dk/ig/terminology/CodeSystem/ehmi-delivery-status-sub-types|*
  codes:
    - {code: [msg-sent, msg-created-and-sent], action: send, object: a message}
    - {code: [msg-received, msg-received-and-finalized], action: receive, object: a message}
