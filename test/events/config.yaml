# yaml-language-server: $schema=../../config.schema.json
orgs:
  - id: acme
    profiles:
      - { id: 00e30000000wAhX, name: Portal User }
      - { id: 00eU0000000ZLQe, name: Partner User }
      - { id: 00e30000000wAhY, name: Administrator, internal: true }
connections:
  - id: recorded
    org: acme
    idp: { entityId: "urn:jit-broker:test-idp", certificates: [./idp.pem] }
    # The events were signed for this address, wherever they are run.
    spEntityId: https://sso.example.com/saml/recorded/metadata
    acsUrl: https://sso.example.com/saml/recorded/acs
