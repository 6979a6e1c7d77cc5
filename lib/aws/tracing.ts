import { AwsXrayUdpSpanExporter } from '@aws/aws-distro-opentelemetry-exporter-xray-udp';
import { defaultTextMapGetter, ROOT_CONTEXT, SpanKind, SpanStatusCode } from '@opentelemetry/api';
import { AWSXRAY_TRACE_ID_HEADER, AWSXRayPropagator } from '@opentelemetry/propagator-aws-xray';
import { Resource } from '@opentelemetry/resources';
import { BasicTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import type { SdkClient } from './clients.ts';

// Each span is sent as it ends, because Lambda freezes the process before a batch would go out.
const tracer = new BasicTracerProvider({
  resource: new Resource({ 'service.name': process.env.AWS_LAMBDA_FUNCTION_NAME }),
  spanProcessors: [new SimpleSpanProcessor(new AwsXrayUdpSpanExporter(process.env.AWS_XRAY_DAEMON_ADDRESS))],
}).getTracer('jit-broker');

/** Lambda sets this variable for each invocation. It names the function's segment, and says whether that is sampled. */
const invocation = () =>
  new AWSXRayPropagator().extract(
    ROOT_CONTEXT,
    { [AWSXRAY_TRACE_ID_HEADER]: process.env._X_AMZN_TRACE_ID },
    defaultTextMapGetter,
  );

/**
 * Reports each call of an SDK client to X-Ray, as an OpenTelemetry span. A span names the service, the operation and
 * the kind of a failure. It holds no input, output or error message, since those can quote personal data.
 */
export function traceCalls(client: SdkClient): void {
  const service = client.config.serviceId;
  client.middlewareStack.add(
    (next, { commandName = '' }) =>
      async (call) => {
        const method = commandName.replace(/Command$/, '');
        const attributes = { 'rpc.system': 'aws-api', 'rpc.service': service, 'rpc.method': method };
        const span = tracer.startSpan(`${service}.${method}`, { kind: SpanKind.CLIENT, attributes }, invocation());
        try {
          return await next(call);
        } catch (error) {
          span.setStatus({ code: SpanStatusCode.ERROR, message: (error as Error).name });
          throw error;
        } finally {
          span.end();
        }
      },
    { step: 'initialize', name: 'trace' },
  );
}
