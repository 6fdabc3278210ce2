# Firely Server lists what a search or an operation touched in details. STU3's are in base64, and R5's type is a concept.
- name: Firely Server
  match:
    - observer: firely-server
    - site: Firely Server
  patient: >-
    entity.detail.where(type = 'ResourceKey' or type.text = 'ResourceKey').value
    .select(iif($this is base64Binary, decode('base64'), $this)).where(startsWith('Patient/'))
