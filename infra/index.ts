export { JitBroker } from './jit-broker.ts';
export type { JitBrokerProps } from './props.ts';
