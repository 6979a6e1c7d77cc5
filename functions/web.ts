import { deployedBroker } from '../lib/aws/environment.ts';
import { createHttpHandler, type HttpHandler } from '../lib/http/lambda.ts';
import { webRoutes } from '../lib/http/web-routes.ts';

export const handler: HttpHandler = createHttpHandler(deployedBroker(), webRoutes);
