import type { relyingParty } from '../../model/oidc-idp.ts';
import type { Guide, Instruction } from './guides.ts';

/** Each OpenID Connect IdP's steps, in its own words. Text between asterisks is a label in its console. */

export interface OidcGuide extends Pick<Guide, 'name' | 'about' | 'groups' | 'scim'> {
  readonly steps: readonly Instruction<keyof ReturnType<typeof relyingParty>>[];
  /** Where the IdP shows the values that the form asks for. */
  readonly where: string;
  /** The form of the issuer, as an example. */
  readonly issuer: string;
  /** Whether the IdP can post to a back-channel logout URL. */
  readonly sendsLogoutTokens?: true;
}

export const OTHER_OIDC: OidcGuide = {
  name: 'Another provider',
  about: 'Any that speaks OpenID Connect',
  steps: [
    {
      text: 'Add a confidential web application that uses the *authorization code* flow, with a client secret.',
      values: { 'Redirect URI': 'redirectUri' },
    },
    { text: 'Allow it the scopes *openid*, *email* and *profile*. An email that is marked as unverified is not used.' },
    { text: 'If your provider shows a tile for the app, have it open this.', values: { 'Login URL': 'loginUrl' } },
    { text: 'Give yourself access to the application, and everyone who is to sign in.' },
  ],
  where: "The issuer is the address of your provider's discovery document, up to /.well-known.",
  issuer: 'https://',
  groups: 'Have your provider put the claim *groups* in the ID token or in userinfo, as a list of names.',
  sendsLogoutTokens: true,
  scim: {
    text: 'Turn on SCIM 2.0 provisioning for the app, with a bearer token. Send the *sub* of the ID token as *externalId*.',
    url: 'SCIM base URL',
    token: 'Bearer token',
  },
};

export const OIDC_GUIDES: ReadonlyMap<string, OidcGuide> = new Map(
  Object.entries<OidcGuide>({
    'okta-oidc': {
      name: 'Okta',
      about: 'An OIDC app integration',
      steps: [
        {
          text: 'In the Admin Console, open *Applications* and choose *Create App Integration*. Pick *OIDC - OpenID Connect* and *Web Application*.',
        },
        {
          text: 'Keep the grant type *Authorization Code*, and enter this.',
          values: { 'Sign-in redirect URIs': 'redirectUri' },
        },
        {
          text: 'For a tile, set *Login initiated by* to *Either Okta or App*.',
          values: { 'Initiate login URI': 'loginUrl' },
        },
        { text: 'On the *Assignments* tab, assign yourself and everyone who is to sign in.' },
      ],
      where: "The issuer is your Okta address, without *-admin*. The app's *General* tab has the rest.",
      issuer: 'https://example.okta.com',
      groups:
        'On the *Sign On* tab, set a *Groups claim filter* with the name *groups*, which matches the groups that are to have roles.',
      scim: {
        text: 'Okta pushes users from an app of its own. Add a SCIM 2.0 app with *HTTP Header* authentication, and assign the same people.',
        url: 'SCIM connector base URL',
        token: 'Authorization (Bearer)',
      },
    },
    'entra-oidc': {
      name: 'Microsoft Entra ID',
      about: 'An app registration',
      steps: [
        {
          text: 'In the Entra admin center, open *App registrations* and choose *New registration*. Keep it to accounts in your own directory, and pick the platform *Web*.',
          values: { 'Redirect URI': 'redirectUri' },
        },
        {
          text: 'Under *Certificates & secrets*, choose *New client secret*. Copy its *Value*, not its ID, and note when it expires.',
        },
        { text: 'For a tile, enter this under *Branding & properties*.', values: { 'Home page URL': 'loginUrl' } },
        {
          text: 'Open the app under *Enterprise applications*. Set *Assignment required* to *Yes*, and under *Users and groups* add yourself and everyone who is to sign in.',
        },
        {
          text: 'Under *Permissions* there, choose *Grant admin consent*. People cannot consent for themselves to an app that requires assignment.',
        },
      ],
      groups:
        "Under the registration's *Token configuration*, choose *Add groups claim* and *Groups assigned to the application*, since someone with over 200 groups could not sign in. It sends the groups' IDs.",
      where:
        "The registration's *Overview* has the *Application (client) ID*, and the *Directory (tenant) ID* that goes in the issuer.",
      issuer: 'https://login.microsoftonline.com/TENANT-ID/v2.0',
      scim: {
        text: 'Add a *Non-gallery* enterprise application, and set its *Provisioning* to *Automatic*. In the mapping of users, map *objectId* to *externalId*.',
        url: 'Tenant URL',
        token: 'Secret Token',
      },
    },
    'google-oidc': {
      name: 'Google Workspace',
      about: 'An OAuth client',
      steps: [
        {
          text: 'In the Google Cloud console, choose a project of your organization and open *Google Auth Platform*. Set its *Audience* to *Internal*.',
        },
        {
          text: 'Under *Clients*, create a client of the type *Web application*.',
          values: { 'Authorized redirect URIs': 'redirectUri' },
        },
        { text: 'Copy the *Client ID* and the *Client secret*. The secret is shown only once.' },
      ],
      where:
        'Google has one issuer for everybody, so we also need your Workspace domain. Only its accounts can sign in.',
      issuer: 'https://accounts.google.com',
      groups: 'Google sends no groups by OpenID Connect. To use groups, choose Google Workspace with SAML in step 1.',
    },
    'other-oidc': OTHER_OIDC,
  }),
);
