import { requestSigningKey } from '../../../keys/key-ring.ts';
import type { Connection } from '../../../model/settings.ts';
import type { Broker } from '../../../runtime/broker.ts';
import { createLogoutRequest, logoutEndpoint, type Sender } from '../../../saml/logout/logout-messages.ts';
import { serviceProvider } from '../../../saml/metadata/service-provider.ts';
import type { RequestIdpLogout } from '../logout.ts';

export async function senderOf(broker: Broker, connection: Connection): Promise<Sender> {
  const { entityId } = serviceProvider(broker.baseUrl, connection);
  return { entityId, key: requestSigningKey(await broker.keys()), now: broker.now() };
}

export const requestSamlLogout: RequestIdpLogout = async (broker, connection, idp, id) => {
  const endpoint = logoutEndpoint(connection.idp, 'request');
  return endpoint && createLogoutRequest(await senderOf(broker, connection), endpoint, id, idp);
};
