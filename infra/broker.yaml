# yaml-language-server: $schema=../config.schema.json
# What `npx cdk deploy` applies. docs/configuration.md has every key.
orgs:
  - id: main
    profiles:
      - { id: portal-user, name: Portal User }
connections: []
#  - id: okta
#    org: main
#    idp: { metadata: ./okta.xml }
