export { BrokerApiKey, type BrokerApiKeyProps, BrokerClient, type BrokerClientProps } from './application.ts';
export { JitBroker } from './jit-broker.ts';
export type { JitBrokerProps } from './props.ts';
