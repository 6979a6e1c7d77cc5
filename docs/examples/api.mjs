import express from 'express';
import { auth, requiredScopes } from 'express-oauth2-jwt-bearer';

const { ISSUER, PORT = 5000 } = process.env;
const api = express();

// `strict` requires the type and the claims of RFC 9068, so that no other kind of token passes.
api.use(auth({ issuerBaseURL: ISSUER, audience: 'https://orders.example.com', strict: true }));

api.get('/orders', requiredScopes('orders:read'), (request, response) => {
  const { org, account_id } = request.auth.payload;
  if (!account_id) return response.status(403).json({ error: 'Only the people of a company have orders.' });
  response.json({ org, account: account_id, orders: [] });
});

// Without this, Express answers a missing or wrong token with a stack trace.
api.use(({ status = 500, headers = {}, code }, _request, response, _next) =>
  response
    .status(status)
    .set(headers)
    .json({ error: code ?? (status < 500 ? 'unauthorized' : 'server_error') }),
);

api.listen(PORT, '127.0.0.1');
