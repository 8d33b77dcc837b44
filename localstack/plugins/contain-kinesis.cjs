// Preloaded into LocalStack's Kinesis back end, which has no setting for either of these.
const { Server } = require('node:net');

// It would listen on every interface.
const { listen } = Server.prototype;
Server.prototype.listen = function (address, ...rest) {
  const port = typeof address === 'object' ? address.port : address;
  return listen.call(this, { port, host: '127.0.0.1' }, ...rest.filter((each) => typeof each === 'function'));
};

// LocalStack starts it outside the process group that is killed at the end.
setInterval(() => {
  if (process.ppid !== Number(process.env.TETHERED_PID)) process.exit();
}, 100).unref();
