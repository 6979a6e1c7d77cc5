import type { JitHandler, JitLogin } from 'jit-broker';

/** For an IdP that sends `mail`, `sn` and `groups`, and no account: the email's domain is the account number. */

function fieldsOf(login: JitLogin) {
  const { mail: [email] = [], sn: lastName, groups = [] } = login.attributes;
  if (!email) return login.refuse('Your identity provider did not send an email address.');
  if (groups.includes('suspended')) return login.refuse('Your access is suspended. Please contact your manager.');
  const person = { Email: email, LastName: lastName };
  const profile = groups.includes('partners') ? 'Partner User' : 'Portal User';
  return { email, User: { ...person, ProfileId: profile }, Contact: person };
}

export default {
  async createUser(login) {
    const { email, User, Contact } = fieldsOf(login);
    const domain = email.split('@')[1] ?? '';
    const account = (await login.directory.findAccount(domain)) ?? login.refuse(`${domain} is not a customer yet.`);
    await login.standard.createUser({
      User: { ...User, Username: email },
      Contact: { ...Contact, AccountId: account.Id },
    });
  },

  async updateUser(login, user) {
    const { User, Contact } = fieldsOf(login);
    await login.standard.updateUser(user, { User, Contact });
  },
} satisfies JitHandler;
