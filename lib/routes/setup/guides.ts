/** Each IdP's steps, in its own words. Text between asterisks is a label in its console. */

export interface Instruction<Value extends string = 'acsUrl' | 'entityId' | 'metadataUrl'> {
  readonly text: string;
  /** A label in the IdP's console → which of the broker's values goes there. */
  readonly values?: Readonly<Record<string, Value>>;
  readonly table?: readonly (readonly [string, string])[];
}

export interface Guide {
  readonly name: string;
  readonly about: string;
  readonly steps: readonly Instruction[];
  /** Where the IdP offers its metadata, and in which form. */
  readonly metadata: { readonly as: 'url' | 'file'; readonly text: string; readonly label: string };
  /** The IdP's words for the three values that can be entered by hand. */
  readonly byHand: readonly [entityId: string, ssoUrl: string, certificate: string];
  /** How to have the IdP send a person's groups. */
  readonly groups: string;
  readonly scim?: { readonly text: string; readonly url: string; readonly token: string };
}

export const OTHER: Guide = {
  name: 'Another provider',
  about: 'Any that speaks SAML 2.0',
  steps: [
    {
      text: 'Add a SAML 2.0 application. If your provider can import metadata, this is all that it needs.',
      values: { 'Service provider metadata': 'metadataUrl' },
    },
    {
      text: 'Otherwise enter these, with the *HTTP-POST* binding.',
      values: { 'ACS URL (reply URL, recipient)': 'acsUrl', 'Entity ID (audience)': 'entityId' },
    },
    { text: 'Choose a *NameID* that never changes and is never given to someone else. Sign with *SHA-256*.' },
    { text: 'Send the attributes *email*, *firstName* and *lastName*. Other names can be mapped after the test.' },
    { text: 'Give yourself access to the application, and everyone who is to sign in.' },
  ],
  metadata: { as: 'url', text: "Find the application's identity provider metadata.", label: 'Metadata URL' },
  groups: 'Have your provider send the attribute *groups*, with one value for each group.',
  byHand: ['Entity ID (issuer)', 'Sign-on URL', 'Signing certificate'],
};

export const GUIDES: ReadonlyMap<string, Guide> = new Map(
  Object.entries<Guide>({
    okta: {
      name: 'Okta',
      about: 'Workforce Identity',
      steps: [
        {
          text: 'In the Admin Console, open *Applications*, choose *Create App Integration* and then *SAML 2.0*. Name the app.',
        },
        {
          text: 'Under *Configure SAML*, enter these. Leave *Use this for Recipient URL and Destination URL* ticked.',
          values: { 'Single sign-on URL': 'acsUrl', 'Audience URI (SP Entity ID)': 'entityId' },
        },
        {
          text: 'Add these *Attribute Statements*, and finish.',
          table: [
            ['Name', 'Value'],
            ['email', 'user.email'],
            ['firstName', 'user.firstName'],
            ['lastName', 'user.lastName'],
          ],
        },
        { text: 'On the *Assignments* tab, assign yourself and everyone who is to sign in.' },
      ],
      metadata: { as: 'url', text: "On the app's *Sign On* tab, copy the *Metadata URL*.", label: 'Metadata URL' },
      groups:
        'Add a *Group Attribute Statement* with the name *groups*, and a filter that matches the groups that are to have roles.',
      byHand: ['Identity Provider Issuer', 'Identity Provider Single Sign-On URL', 'X.509 Certificate'],
      scim: {
        text: "On the app's *General* tab, turn on *SCIM* provisioning. On *Provisioning*, set the unique identifier to *userName* and the authentication mode to *HTTP Header*.",
        url: 'SCIM connector base URL',
        token: 'Authorization (Bearer)',
      },
    },
    entra: {
      name: 'Microsoft Entra ID',
      about: 'Formerly Azure AD',
      steps: [
        {
          text: 'In the Entra admin center, open *Enterprise applications*, choose *New application* and then *Create your own application*. Pick *Non-gallery*.',
        },
        {
          text: 'Open *Single sign-on*, choose *SAML*, and edit *Basic SAML Configuration*.',
          values: { 'Identifier (Entity ID)': 'entityId', 'Reply URL (Assertion Consumer Service URL)': 'acsUrl' },
        },
        {
          text: 'Under *Attributes & Claims*, keep the default claims. The *Unique User Identifier (Name ID)* is who a person is, so it must not change when they are renamed.',
        },
        { text: 'Under *Users and groups*, add yourself and everyone who is to sign in.' },
      ],
      metadata: {
        as: 'url',
        text: 'Under *SAML Certificates*, copy the *App Federation Metadata Url*.',
        label: 'App Federation Metadata Url',
      },
      groups:
        'Under *Attributes & Claims*, choose *Add a group claim* and *Groups assigned to the application*, since someone with over 150 groups could not sign in. It sends IDs, unless you pick a *Source attribute* that has names.',
      byHand: ['Microsoft Entra Identifier', 'Login URL', 'Certificate (Base64)'],
      scim: {
        text: "Open the application's *Provisioning*, and set the mode to *Automatic*. Its first cycle can take 40 minutes.",
        url: 'Tenant URL',
        token: 'Secret Token',
      },
    },
    google: {
      name: 'Google Workspace',
      about: 'Or Cloud Identity',
      steps: [
        {
          text: 'In the Admin console, open *Apps* and *Web and mobile apps*. Choose *Add app* and then *Add custom SAML app*.',
        },
        {
          text: 'On *Google Identity Provider details*, choose *Download Metadata*. The next step asks for that file.',
        },
        {
          text: 'On *Service provider details*, enter these. Keep *Primary email* as the *Name ID*.',
          values: { 'ACS URL': 'acsUrl', 'Entity ID': 'entityId' },
        },
        {
          text: 'On *Attribute mapping*, add these, and finish.',
          table: [
            ['Google Directory attributes', 'App attributes'],
            ['Primary email', 'email'],
            ['First name', 'firstName'],
            ['Last name', 'lastName'],
          ],
        },
        { text: 'Under *User access*, turn the app *ON* for yourself and everyone who is to sign in.' },
      ],
      metadata: { as: 'file', text: 'Upload the file that *Download Metadata* gave you.', label: 'Metadata URL' },
      groups:
        'On *Attribute mapping*, under *Group membership*, pick the groups that are to have roles, and enter *groups* as the *App attribute*.',
      byHand: ['Entity ID', 'SSO URL', 'Certificate'],
    },
    adfs: {
      name: 'AD FS',
      about: 'Active Directory Federation Services',
      steps: [
        { text: 'In *AD FS Management*, choose *Add Relying Party Trust* and then *Claims aware*.' },
        {
          text: 'Choose *Import data about the relying party published online or on a local network*.',
          values: { 'Federation metadata address (host name or URL)': 'metadataUrl' },
        },
        {
          text: 'If the server cannot reach us, choose *Enter data about the relying party manually* instead.',
          values: { 'Relying party SAML 2.0 SSO service URL': 'acsUrl', 'Relying party trust identifier': 'entityId' },
        },
        { text: 'Pick an *access control policy* that admits you and everyone who is to sign in, and finish.' },
        {
          text: 'In *Edit Claim Issuance Policy*, add a rule of the kind *Send LDAP Attributes as Claims*.',
          table: [
            ['LDAP Attribute', 'Outgoing Claim Type'],
            ['User-Principal-Name', 'Name ID'],
            ['E-Mail-Addresses', 'E-Mail Address'],
            ['Given-Name', 'Given Name'],
            ['Surname', 'Surname'],
          ],
        },
      ],
      metadata: {
        as: 'url',
        text: 'It is at */FederationMetadata/2007-06/FederationMetadata.xml* on your server. If the internet cannot reach that, upload the file.',
        label: 'Federation metadata URL',
      },
      groups: 'In the claim rule, also send *Token-Groups - Unqualified Names* as *Group*.',
      byHand: ['Federation Service identifier', 'SAML 2.0/WS-Federation endpoint URL', 'Token-signing certificate'],
    },
    other: OTHER,
  }),
);
