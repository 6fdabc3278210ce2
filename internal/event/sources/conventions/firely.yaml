# Firely Server lists what a search or an operation touched in details. In R5 their type is a concept.
- name: Firely Server
  match:
    - observer: firely-server
    - site: Firely Server
  patient: entity.detail.where(type = 'ResourceKey' or type.text = 'ResourceKey').value.ofType(string).where(startsWith('Patient/'))
